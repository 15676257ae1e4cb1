// Where Spring Batch comes to another result than chunkline, with exactly what it gave.
import type { CountedOutcome } from "./observe.js";

interface Difference {
  /** The name of a flow case. */
  in: string;
  /** For each launch, in order, the parts of the outcome that differ. */
  spring: Partial<CountedOutcome>[];
}

const DONE = "COMPLETED/COMPLETED";
const FAILED = "FAILED/FAILED";
const ABANDONED = "ABANDONED/FAILED";
const BOTH_DONE = { load: DONE, after: DONE };
const counts = (read, written, skipped = 0) => ({ load: { read, written, filtered: 0, skipped } });

/** By the topic of the row in docs/spring-batch.md that explains them. */
export const differences: Record<string, Difference[]> = {
  "A bare `*`": [
    {
      in: "a bare star does not match a failure",
      spring: [{ ran: ["a", "any"], job: DONE, steps: { a: ABANDONED, any: DONE } }],
    },
  ],
  "No pattern matches": [
    {
      in: "a status that no pattern matches goes on to the next step",
      spring: [{ ran: ["a"], job: FAILED, steps: { a: "COMPLETED/ODD" } }],
    },
  ],
  "A failure that is routed": [
    {
      in: "a failure can be routed to steps that complete the job",
      spring: [{ steps: { work: ABANDONED, alert: DONE, tidy: DONE } }],
    },
    {
      in: "a failure route that ends in fail() restarts at the failure",
      spring: [{ steps: { work: ABANDONED, alert: "COMPLETED/GIVE_UP" } }],
    },
  ],
  "Restart after a failure route": [
    {
      in: "a failure route that ends in fail() restarts at the failure",
      spring: [{}, { ran: [], job: FAILED, steps: {} }],
    },
  ],
  "Exit status of `fail()`": [
    { in: "fail() after a completed step fails again on restart", spring: [{ job: FAILED }, { job: FAILED }] },
    { in: "a failure route that ends in fail() restarts at the failure", spring: [{ job: FAILED }] },
  ],
  "Restart after a plain `stop()`": [
    {
      in: "a restart after stop() goes on at the next step",
      spring: [{}, { ran: [], job: "COMPLETED/NOOP", steps: {} }],
    },
  ],
  "Deciders on restart": [
    {
      in: "a decider is not asked again on restart",
      spring: [{}, { ran: ["which", "right"], steps: { right: DONE } }],
    },
  ],
  "An error in `afterStep`": [
    {
      in: "an error in afterStep fails the step",
      spring: [{ ran: ["a", "b", "c"], job: DONE, steps: { a: DONE, b: DONE, c: DONE } }],
    },
  ],
  "Exit status after skips": [
    { in: "bad items are skipped in every phase, up to the limit", spring: [{ job: DONE, steps: BOTH_DONE }] },
    { in: "a failed write is narrowed down without processing again", spring: [{ job: DONE, steps: BOTH_DONE }] },
  ],
  "Skip limit on restart": [
    {
      in: "the skip limit counts over restarts",
      spring: [{}, { ran: ["load", "after"], job: DONE, steps: BOTH_DONE, written: [6] }],
    },
  ],
  "Exceeding the skip limit": [{ in: "the skip limit counts over restarts", spring: [{ processed: [1, 2, 3, 4, 5] }] }],
  "A failed write": [
    { in: "bad items are skipped in every phase, up to the limit", spring: [{ processed: [2, 3, 4, 5, 6, 4, 5, 6] }] },
    {
      in: "a failed write is narrowed down without processing again",
      spring: [{ processed: [1, 2, 3, 1, 2, 3, 4, 5, 6] }],
    },
  ],
  "Number of tries": [
    {
      in: "attempts is the total number of tries",
      spring: [
        {
          ran: ["load", "after"],
          job: DONE,
          steps: BOTH_DONE,
          processed: [1, 2, 3, 4, 4, 4, 4, 5, 6],
          written: [1, 2, 3, 4, 5, 6],
          counts: counts(6, 6),
        },
        { ran: [], job: "refused/ALREADY_COMPLETED", steps: {}, processed: [], written: [], counts: {} },
      ],
    },
  ],
  "Counts after a restart": [
    { in: "a chunk step restarts after its last commit", spring: [{}, { counts: counts(3, 3) }] },
  ],
  "Counts of a failed chunk": [
    { in: "a chunk step restarts after its last commit", spring: [{ counts: counts(6, 3) }] },
    { in: "nothing is skipped by default", spring: [{ counts: counts(3, 0) }] },
    { in: "the skip limit counts over restarts", spring: [{ counts: counts(6, 1, 3) }] },
    { in: "an error that marks no bad item is not skipped", spring: [{ counts: counts(6, 3) }] },
  ],
  "Count of a skipped read": [
    { in: "bad items are skipped in every phase, up to the limit", spring: [{ counts: counts(5, 3, 3) }] },
  ],
};
