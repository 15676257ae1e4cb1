// Holding requests to one version of an object.
import type { HeadObjectOutput } from "@aws-sdk/client-s3";
import { changedError, type SourceFile } from "../source-file.js";
import { onS3, unlessGone } from "./client.js";

/** An object in a bucket with no versioning has no version id, or the id "null", which the next write takes over. */
export function versionOf({ VersionId, ETag = "" }: { VersionId?: string; ETag?: string }): string {
  if (VersionId && VersionId !== "null") return VersionId;
  return ETag.startsWith('"') ? ETag : `"${ETag}"`;
}

/** The request fields that hold a read to a version. Only an ETag is in quotes. */
export function pinTo(version: string | undefined): { IfMatch?: string; VersionId?: string } {
  return version?.startsWith('"') ? { IfMatch: version } : { VersionId: version };
}

/** Some stores that speak S3's protocol ignore conditions, so the reply is checked too. */
export function isVersion({ version }: SourceFile, reply: HeadObjectOutput): boolean {
  return version === undefined || version === versionOf(reply) || version === versionOf({ ETag: reply.ETag });
}

/** Of the latest version. Undefined if there is no such object. */
export function headObject(location: string): Promise<HeadObjectOutput | undefined> {
  return onS3("read", location, async (s3, address) =>
    address.Key === "" ? undefined : unlessGone(s3.headObject(address)),
  );
}

/** Throws if that version is gone. */
export async function headPinned(file: SourceFile, ChecksumMode?: "ENABLED"): Promise<HeadObjectOutput> {
  const head = await onS3("read", file.location, (s3, address) =>
    unlessGone(s3.headObject({ ...address, ...pinTo(file.version), ChecksumMode })),
  );
  if (!head || !isVersion(file, head)) throw changedError(file);
  return head;
}
