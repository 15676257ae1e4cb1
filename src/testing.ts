export { testJob, type JobTest, type TestOptions, type TestResult } from "./testing/job-test.js";
