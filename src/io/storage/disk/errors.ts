import { FatalError, TransientError } from "../../../core/errors.js";

const TRANSIENT = new Set(["EAGAIN", "EBUSY", "EINTR", "EMFILE", "ENFILE", "ESTALE", "ETIMEDOUT"]);

const NOT_A_FOLDER = "a part of the path is a file, not a folder; choose another location";
const ADVICE: Record<string, string> = {
  ENOSPC: "the disk is full; free some space and run again",
  EDQUOT: "the disk quota is used up; free some space and run again",
  EACCES: "permission is denied; grant it, or choose another location",
  EPERM: "the operation is not permitted; grant it, or choose another location",
  EROFS: "the disk is read-only; choose another location",
  EISDIR: "it is a folder; name a file",
  ENOTDIR: NOT_A_FOLDER,
  EEXIST: NOT_A_FOLDER,
};

export function codeOf(error: unknown): string {
  return error instanceof Error && "syscall" in error && "code" in error ? String(error.code) : "";
}

/** Undefined if the file, or a folder on the way to it, is not there. */
export async function unlessMissing<T>(call: Promise<T>): Promise<T | undefined> {
  try {
    return await call;
  } catch (error) {
    if (codeOf(error) === "ENOENT" || codeOf(error) === "ENOTDIR") return undefined;
    throw error;
  }
}

/** Turns the system's errors into ours. Any other error passes through as it is. */
export async function onDisk<T>(action: string, path: string, work: () => Promise<T>): Promise<T> {
  try {
    return await work();
  } catch (cause) {
    const code = codeOf(cause);
    if (code === "") throw cause;
    const ErrorClass = TRANSIENT.has(code) ? TransientError : FatalError;
    throw new ErrorClass(`cannot ${action} ${path}: ${ADVICE[code] ?? (cause as Error).message}`, { cause });
  }
}
