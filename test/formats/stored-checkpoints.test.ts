import { expect, test } from "vitest";
import { csvFormat } from "../../src/io/formats/csv/csv-reader.js";
import { jsonlFormat } from "../../src/io/formats/json/jsonl-reader.js";
import { READ_SIZES } from "../../src/io/input/read-blocks.js";
import { setUp } from "../csv/harness.js";

const text = (end) => ({ location: "in", encoding: "utf-8", gzip: false, bom: false, start: 0, end });
const at = (offset, line) => ({ offset, line });

// Release 1 had planned the ids 1 and 2, and scanned 3.
const CHECKPOINTS = {
  csv: {
    format: csvFormat,
    content: "id\n1\n2\n3\n4\n",
    resumeFrom: {
      text: text(11),
      layout: {
        dialect: { delimiter: ",", trim: false },
        table: { records: { place: "in", columns: ["id"], conventions: {} }, columns: ["id"], width: 1 },
        body: at(3, 2),
      },
      scan: { at: at(9, 5), start: at(7, 4), records: 1 },
    },
  },
  jsonl: {
    format: jsonlFormat,
    content: '{"id":"1"}\n{"id":"2"}\n{"id":"3"}\n{"id":"4"}\n',
    resumeFrom: {
      text: text(44),
      survey: { layout: { shape: {}, plan: { place: "in", textOnly: false, conventions: {} } }, body: at(0, 1) },
      split: { at: at(33, 4), start: at(22, 3), records: 1 },
    },
  },
};

test.each(Object.keys(CHECKPOINTS))("planning %s goes on from a checkpoint of release 1", async (name) => {
  const { format, content, resumeFrom } = CHECKPOINTS[name];
  const { context } = setUp(content, { lanes: 2, chunkSize: 2 });
  const reader = format.reader("in", {}, READ_SIZES);
  const items = [];
  for await (const { parts } of reader.plan({ ...context, resumeFrom })) {
    for (const { spec } of parts) items.push(...(await (await reader.open(context, spec)).read(10)).items);
  }
  expect(items).toEqual([{ id: "3" }, { id: "4" }]);
});
