import type { Page } from "../../../core/operations/reports.js";
import { getPage } from "../api.js";
import { h, patch, type Child } from "../dom.js";
import { count } from "../format.js";
import { attempt, button } from "./actions.js";
import { muted } from "./parts.js";

export interface Paged {
  readonly element: HTMLElement;
  /** Reads the page that is shown again. Gives whether the list has anything in it. */
  readonly refresh: () => Promise<boolean>;
}

/** A list of any length, a page at a time. */
export function paged<Item>(path: string, size: number, render: (items: readonly Item[]) => Child): Paged {
  const [body, errorSlot, position] = [h("div"), h("div"), muted()];
  let cursors: readonly string[] = [];
  let page: Page<Item> = { items: [] };
  let latestRequest = 0;

  async function show(wanted: readonly string[]): Promise<boolean> {
    const request = ++latestRequest;
    cursors = wanted;
    const answer = await getPage<Item>(path, size, wanted.at(-1));
    if (request === latestRequest) {
      page = answer;
      patch(body, render(page.items));
      patch(position, `Page ${count(wanted.length + 1)}${page.next ? "" : ", the last"}`);
      pager.hidden = wanted.length === 0 && !page.next;
      previous.classList.toggle("spent", wanted.length === 0);
      next.classList.toggle("spent", !page.next);
    }
    return wanted.length > 0 || answer.items.length > 0;
  }

  const turn = (wanted: readonly string[]): Promise<void> =>
    attempt(errorSlot, "Could not turn the page", () => show(wanted));
  const previous = button("Previous", () => turn(cursors.slice(0, -1)));
  const next = button("Next", () =>
    page.next && page.next !== cursors.at(-1) ? turn([...cursors, page.next]) : undefined,
  );
  const pager = h("div", { class: "pager", hidden: true }, position, previous, next);
  return { element: h("div", {}, body, errorSlot, pager), refresh: () => show(cursors) };
}
