import { isAbsolute, posix, resolve } from "node:path";
import { FatalError, hidePasswords } from "../../core/errors.js";

const S3_SCHEME = "s3://";

export function isOnS3(location: string): boolean {
  return location.startsWith(S3_SCHEME);
}

/** Not parsed as a URL: a key is literal text, whatever signs it holds. */
export function s3Address(location: string): { Bucket: string; Key: string } {
  const [Bucket = "", ...path] = location.slice(S3_SCHEME.length).split("/");
  if (Bucket === "") throw new FatalError(`${location} names no bucket; write it as s3://bucket/key`);
  return { Bucket, Key: path.join("/") };
}

export function s3Location(bucket: string, key: string): string {
  return `${S3_SCHEME}${bucket}/${key}`;
}

export function resolveLocation(base: string, location: string): string {
  if (isOnS3(location)) return location;
  if (/^[a-z][a-z\d+.-]+:\/\//i.test(location)) {
    throw new FatalError(`${hidePasswords(location)} is neither on disk nor on S3; give a path or an s3:// URL`);
  }
  if (isAbsolute(location)) return resolve(location);
  if (!isOnS3(base)) return resolve(base, location);
  const { Bucket, Key } = s3Address(base);
  return s3Location(Bucket, posix.join("/", Key, location).slice(1));
}

/** A key that S3 has encoded as a form does, with `+` for a space. Text with a lone percent sign was never encoded. */
export function formDecoded(key: string): string {
  try {
    return decodeURIComponent(key.replaceAll("+", " "));
  } catch {
    return key;
  }
}

/** The order in which S3 and DynamoDB list names. JavaScript's own differs beyond U+FFFF. */
export function compareUtf8(a: string, b: string): number {
  return Buffer.compare(Buffer.from(a), Buffer.from(b));
}
