import { defineJob, itemsReader } from "chunkline";
import { sqlWriter } from "chunkline/sql";
import { expect, test, vi } from "vitest";
import { kitFor } from "../examples/kit.js";
import { freshDatabase } from "./support/databases.js";
import { tcpProxy } from "./support/tcp-proxy.js";

test("check does not run again after a publish whose reply was lost", async () => {
  const { url, query } = await freshDatabase("postgres");
  await query("CREATE TABLE t (n INTEGER)");
  const proxy = await tcpProxy(url);
  const check = vi.fn();
  const job = defineJob("load").chunk("load", {
    reader: () => itemsReader([{ n: 1 }]),
    writer() {
      const writer = sqlWriter({ connection: "shop", table: "t", atomic: true });
      const staging = writer.transactionalStaging;
      const publication = staging.publication.bind(staging);
      // The next commit is then the one that publishes.
      staging.publication = (context) => publication(context).finally(() => proxy.spoilNextCommit("reply lost"));
      return writer;
    },
    retry: { attempts: 1 },
    check,
  });
  const kit = kitFor(job, { connections: { shop: proxy.url } });
  expect([(await kit.run()).status, await query("SELECT n FROM t")]).toEqual(["FAILED", [{ n: 1 }]]);
  expect([(await kit.run()).status, await query("SELECT n FROM t")]).toEqual(["COMPLETED", [{ n: 1 }]]);
  expect(check).toHaveBeenCalledTimes(1);
});
