// Many faults of all kinds in one run, so that they also strike the recovery from one another.
import { FAULTS, faultsThatFit } from "../faults.js";
import { CHUNK_SIZE, OUTPUTS } from "../job/import-job.js";
import { Platform } from "../platform.js";
import { onSite } from "../site.js";
import { numbered } from "../trial-names.js";

const MAX_FAULTS = 25;

export const storms = {
  plan: ({ isShort }) => numbered(Object.keys(OUTPUTS), isShort ? 5 : 30),

  run: (trial, [output]) =>
    onSite(trial, { output, records: 12 * CHUNK_SIZE, gzip: trial.random.chance(0.3) }, async (site) => {
      const { random } = trial;
      const rate = random.pick([0.02, 0.05, 0.15]);
      let left = MAX_FAULTS;
      const intercept = (point, proceed) => {
        if (left === 0 || !random.chance(rate)) return proceed();
        const fault = random.pick(faultsThatFit(point));
        left--;
        trial.fired(fault);
        return FAULTS[fault].strike(point, proceed, random);
      };
      const platform = new Platform(site, { intercept, isHurried: random.chance(0.5) });
      await platform.runToCompletion(MAX_FAULTS + 1);
      // Whatever arrives after the end must change nothing.
      left = 0;
      await Promise.all(platform.requests.map((request) => platform.send(request)));
      return site.check(platform.operations);
    }),
};
