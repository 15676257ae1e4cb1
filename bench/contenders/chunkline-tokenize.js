// The tokenizer by itself, which the package does not export.
import { createReadStream } from "node:fs";
import { Tokenizer } from "../../dist/src/io/formats/csv/tokenizer.js";
import { MAX_COLUMNS, MAX_RECORD_BYTES } from "../../dist/src/io/limits.js";
import { CellTally } from "../data/cell-tally.js";

const [file] = process.argv.slice(2);
const syntax = { delimiter: ",", location: file, maxRecordBytes: MAX_RECORD_BYTES };
const tokenizer = new Tokenizer(syntax, { offset: 0, line: 1 });
const tally = new CellTally();

function feed(blocks, last) {
  tokenizer.push(blocks, last);
  while (tokenizer.next(MAX_COLUMNS)) tally.add(tokenizer.cells, tokenizer.cellCount);
}

for await (const block of createReadStream(file)) feed([block], false);
feed([], true);
console.log(JSON.stringify(tally.result));
