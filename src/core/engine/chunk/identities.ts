// Tells whether a job's reader and writers are still those that a half-done partition began with.
import { StepChangedError } from "../../errors.js";
import { canonicalJson } from "../../json.js";
import type { Identity } from "../../model/writer.js";
import type { Reader } from "../../model/reader.js";
import type { ReaderRecord, WriterRecord } from "../../repository/records.js";
import type { Run } from "../run.js";
import { withoutTimesAndIds } from "../../ids.js";

export function readerRecordOf(run: Run, { readerIdentity: identity }: Reader<unknown>): ReaderRecord | null {
  if (identity?.location === undefined) return identity ?? null;
  const location = run.storage.resolve(identity.location);
  const input = run.execution.inputs.find(({ file }) => file.location === location);
  return { ...identity, location, checksum: input?.checksum };
}

/** Options are compared only after a restart, since a factory may compute them. */
export function checkReader(was: ReaderRecord | null | undefined, now: ReaderRecord | null, isRestart: boolean): void {
  if (was === undefined || (!was && !now)) return;
  const [before, after] = [was, now].map((reader) => reader ?? { name: "a reader of the job's own" }) as [
    ReaderRecord,
    ReaderRecord,
  ];
  const isSameFile = before.location === after.location || (before.checksum && before.checksum === after.checksum);
  const change =
    identityChange(before, isRestart ? after : { ...before, name: after.name }) ??
    (isSameFile ? undefined : `it read ${before.location} and now reads ${after.location}`);
  if (change) throw new StepChangedError(`the step's reader is not the one that it started with: ${change}`);
}

/**
 * Gives, for each stored writer, the index of the current one that continues its work. Their order in the job plays no
 * part, except among writers that are alike and have all moved. Throws if a writer came, went or changed.
 */
export function matchWriters(
  stored: readonly WriterRecord[],
  current: readonly WriterRecord[],
  isRestart: boolean,
): number[] {
  const unmatched = new Set(current.keys());
  const matches = stored.map((): number | undefined => undefined);
  const pairUp = (fits: (was: WriterRecord, now: WriterRecord) => boolean, { ifSole = false } = {}): void =>
    stored.forEach((was, slot) => {
      const [index, other] = [...unmatched].filter((candidate) => fits(was, current[candidate]!));
      // Two routers may have the same routes, and their records differ.
      if (matches[slot] !== undefined || index === undefined || (ifSole && was.route && other !== undefined)) return;
      matches[slot] = index;
      unmatched.delete(index);
    });
  pairUp((was, now) => isAlike(was, now) && !hasMoved(was, now));
  pairUp(
    (was, now) => isAlike(was, now) && mayMove(was, now) && isSameTarget(was, now, (text) => text.replace(/\d+/g, "")),
  );
  pairUp((was, now) => isAlike(was, now) && mayMove(was, now), { ifSole: true });
  // With no restart, what differs was computed by the factory. Only staged bytes could be spoilt by that.
  const isSameKind = (was: WriterRecord, now: WriterRecord): boolean =>
    was.kind === now.kind && was.route === now.route && was.identity?.name === now.identity?.name;
  if (!isRestart) pairUp((was, now) => was.kind !== "staged" && isSameKind(was, now));

  const gone = stored.find((_, slot) => matches[slot] === undefined);
  const added = [...unmatched].map((index) => current[index]!);
  if (!gone && added.length === 0) return matches as number[];
  const successor = added.find(({ route }) => route === gone?.route) ?? added[0];
  throw new StepChangedError(`the step's writers are not those that it started with: ${changeOf(gone, successor)}`);
}

/** A target that is not known counts as unchanged. */
export function hasMoved(was: WriterRecord, now: WriterRecord): boolean {
  return was.target !== undefined && now.target !== undefined && was.target !== now.target;
}

/** How two identities differ, in words. Undefined if they do not. */
export function identityChange(was: Identity, now: Identity): string | undefined {
  if (was.name !== now.name) return `${was.name} became ${now.name}`;
  const textOf = ({ options = {} }: Identity, name: string): string =>
    options[name] === undefined ? "not set" : canonicalJson(options[name]);
  const option = Object.keys({ ...was.options, ...now.options }).find(
    (name) => withoutTimesAndIds(textOf(was, name)) !== withoutTimesAndIds(textOf(now, name)),
  );
  if (option === undefined) return undefined;
  return `for ${was.name}, \`${option}\` was ${textOf(was, option).slice(0, 300)} and is now ${textOf(now, option).slice(0, 300)}`;
}

function isAlike(was: WriterRecord, now: WriterRecord): boolean {
  if (was.kind !== now.kind) return false;
  if (!was.abilities) return true;
  if (was.route !== now.route || was.abilities.ledger !== now.abilities?.ledger) return false;
  // A writer of the user's own may gain an identity, which says nothing against it if it stays where it was.
  if (!was.identity) return !now.identity || (was.target !== undefined && was.target === now.target);
  return now.identity !== undefined && identityChange(was.identity, now.identity) === undefined;
}

function isSameTarget(was: WriterRecord, now: WriterRecord, blank: (target: string) => string): boolean {
  return blank(was.target ?? "") === blank(now.target ?? "");
}

/** Staged records follow their writer, and a ledger shows whether its database is the same. The rest stay behind. */
function mayMove(was: WriterRecord, now: WriterRecord): boolean {
  if (was.kind === "plain") return isSameTarget(was, now, withoutTimesAndIds);
  if (was.abilities) return true;
  // Release 1 stored no identity, so the target must stand in: a file's extension, or the table without its server.
  const clueOf = ({ target = "" }: WriterRecord): string | undefined =>
    (was.kind === "staged" ? /\.[a-z]+(\.gz)?$/i : /^table .+? in /).exec(target)?.[0];
  return clueOf(was) === clueOf(now);
}

function changeOf(was: WriterRecord | undefined, now: WriterRecord | undefined): string {
  if (!was) return `${describe(now!)} was added`;
  if (!now) return `${describe(was)} was removed`;
  const isSameName = was.identity && was.identity.name === now.identity?.name;
  return (isSameName && identityChange(was.identity, now.identity)) || `${describe(was)} became ${describe(now)}`;
}

const KIND_WORDS = { staged: "a staging writer", ledger: "a writer with a ledger", plain: "a writer" } as const;

function describe({ identity, kind, target, route }: WriterRecord): string {
  const name = identity?.name ?? KIND_WORDS[kind];
  return name + (target === undefined ? "" : ` (${target})`) + (route === undefined ? "" : ` for route "${route}"`);
}
