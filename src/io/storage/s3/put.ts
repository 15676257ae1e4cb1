import { createHash } from "node:crypto";
import { messageOf } from "../../../core/errors.js";
import { nameOf } from "../../aws-sdk/faults.js";
import { onS3 } from "./client.js";

export async function putObject(location: string, Body: Uint8Array, Metadata: Record<string, string>): Promise<void> {
  await onS3("write", location, (s3, address) =>
    sendBody(Body, (body) => s3.putObject({ ...address, ...body, Metadata })),
  );
}

/** A bucket with Object Lock retention takes a body only with its digest. Other buckets are spared the hashing. */
export async function sendBody(
  Body: Uint8Array,
  send: (body: { Body: Uint8Array; ContentMD5?: string }) => Promise<unknown>,
): Promise<void> {
  try {
    await send({ Body });
  } catch (error) {
    if (nameOf(error) !== "InvalidRequest" || !messageOf(error).includes("Content-MD5")) throw error;
    await send({ Body, ContentMD5: createHash("md5").update(Body).digest("base64") });
  }
}
