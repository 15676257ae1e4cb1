import type { TableLinks } from "../../model/writer.js";

/** Moves each item that writes a parent table ahead of those that point at it. Otherwise, and in a cycle, the order stays. */
export function parentsFirst<Item>(items: readonly Item[], linksOf: (item: Item) => TableLinks | undefined): Item[] {
  const parentsOf = (item: Item): Item[] => {
    const { table, parents = [] } = linksOf(item) ?? {};
    const others = parents.filter((parent) => parent !== table);
    return others.length === 0 ? [] : items.filter((other) => others.some((name) => name === linksOf(other)?.table));
  };
  const ancestorsOf = (item: Item): Set<Item> => {
    const found = new Set(parentsOf(item));
    for (const ancestor of found) for (const parent of parentsOf(ancestor)) found.add(parent);
    return found;
  };
  const ancestors = new Map(items.map((item) => [item, ancestorsOf(item)]));
  const ordered = new Set<Item>();
  const add = (item: Item): void => {
    if (ordered.has(item)) return;
    for (const other of items) if (ancestors.get(item)!.has(other) && !ancestors.get(other)!.has(item)) add(other);
    ordered.add(item);
  };
  items.forEach(add);
  return [...ordered];
}
