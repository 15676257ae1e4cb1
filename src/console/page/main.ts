import { fill, h } from "./dom.js";
import { executionView } from "./views/execution.js";
import { historyView } from "./views/history.js";
import { jobView } from "./views/job.js";
import { jobsView } from "./views/jobs.js";
import { errorNotice } from "./widgets/notice.js";

const THEME_KEY = "chunkline.theme";
const main = document.querySelector("main") ?? document.body;
let visit: AbortController | undefined;

async function viewAt(section: string, id: string, signal: AbortSignal): Promise<HTMLElement> {
  try {
    const name = decodeURIComponent(id);
    if (section === "executions") return await (name ? executionView(name, signal) : historyView(signal));
    return await (section === "jobs" && name ? jobView(name, signal) : jobsView(signal));
  } catch (error) {
    const heading = h("h1", { tabindex: -1 }, "Nothing to show");
    return h("div", { class: "stack" }, heading, errorNotice("This page could not be loaded", error));
  }
}

async function navigate(): Promise<void> {
  const isFirst = !visit;
  visit?.abort();
  const { signal } = (visit = new AbortController());
  const [, section = "", id = ""] = location.hash.split("/");
  // Until the next view is ready, the old one must not take clicks meant for it.
  fill(main, h("p", { class: "loading muted" }, "Loading…"));
  const view = await viewAt(section, id, signal);
  if (signal.aborted) return;
  fill(main, view);
  const current = section === "executions" ? "#/executions" : "#/";
  for (const link of document.querySelectorAll("nav a")) {
    link.ariaCurrent = link.getAttribute("href") === current ? "page" : null;
  }
  const heading = view.querySelector("h1");
  document.title = heading ? `${heading.textContent} · chunkline` : "chunkline";
  if (!isFirst) heading?.focus();
}

function startThemePicker(): void {
  const picker = document.querySelector<HTMLSelectElement>("#theme");
  if (!picker) return;
  const apply = (): void => document.documentElement.setAttribute("data-theme", picker.value);
  picker.addEventListener("change", apply);
  try {
    picker.value = localStorage.getItem(THEME_KEY) ?? "system";
    picker.addEventListener("change", () => localStorage.setItem(THEME_KEY, picker.value));
    apply();
  } catch {
    // Where storage is blocked, the choice lasts until the page is closed.
  }
}

startThemePicker();
addEventListener("hashchange", () => void navigate());
// A file that misses its drop zone would otherwise replace the page.
for (const type of ["dragover", "drop"] as const) {
  addEventListener(type, (event) => {
    if (event.dataTransfer?.types.includes("Files")) event.preventDefault();
  });
}
await navigate();
