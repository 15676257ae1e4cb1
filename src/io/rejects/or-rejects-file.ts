import { isPlainObject, type Json } from "../../core/json.js";
import type { Reader } from "../../core/model/reader.js";
import type { RecordOptions } from "../schema/record-options.js";
import { textHead } from "../input/text-input.js";
import { rejectsDelimiter } from "../schema/reject-markers.js";
import type { RejectsSpec } from "./rejects-reader.js";

const HEAD_BYTES = 128;

/** Lets a reader of any format or dialect take back its own rejects, as `chunkline rejects --csv` gives them. */
export function orRejectsFile<Item>(location: string, options: RecordOptions, reader: Reader<Item>): Reader<Item> {
  return {
    async *plan(context) {
      const file = context.resumeFrom === undefined ? await context.openInput(location) : undefined;
      const delimiter = file && rejectsDelimiter(await textHead(file, HEAD_BYTES));
      if (!delimiter) {
        yield* reader.plan?.(context) ?? [{ parts: [{ spec: null }] }];
        return;
      }
      const { planRejects } = await import("./rejects-reader.js");
      yield { parts: [{ name: location, spec: await planRejects(context, location, delimiter, options) }] };
    },
    async open(context, spec, position) {
      if (!isRejectsSpec(spec)) return reader.open(context, spec, position);
      const { openRejects } = await import("./rejects-reader.js");
      return openRejects<Item>(context, location, options as RecordOptions<Item>, spec, position as number | undefined);
    },
  };
}

function isRejectsSpec(spec: Json): spec is RejectsSpec {
  return isPlainObject(spec) && "rejectsFile" in spec;
}
