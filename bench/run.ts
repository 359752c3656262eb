import { measureFootprint } from "./footprint.ts";
import { parseOptions } from "./options.ts";
import { profile } from "./profile.ts";
import { footprintTable, heading, resultTables, stealNote } from "./report.ts";
import { installPeers, requireTools } from "./rig/requirements.ts";
import { Rig } from "./rig/rig.ts";
import { watchSteal } from "./rig/steal.ts";
import { measure, prepare } from "./rounds.ts";
import { BARE, SCENARIOS } from "./scenarios.ts";

const FOOTPRINT = "size and start-up";

async function main(): Promise<void> {
  const options = parseOptions([...SCENARIOS.map(({ name }) => name), FOOTPRINT]);
  const chosen = SCENARIOS.filter((scenario) => scenario !== BARE && options.wants(scenario.name));
  requireTools();
  if (chosen.some(({ subject }) => subject.needsPeers)) installPeers();

  if (options.profile) {
    const [scenario = BARE] = chosen;
    await using rig = await Rig.start([scenario.subject], { inspect: true });
    console.log(await profile(rig, await prepare(rig, scenario, options.warmUp), options.seconds));
    return;
  }

  console.log(heading(options));
  const stolenShare = watchSteal();
  if (chosen.length > 0 || options.wants(BARE.name)) {
    const scenarios = [BARE, ...chosen];
    await using rig = await Rig.start(scenarios.map(({ subject }) => subject));
    console.log(resultTables(await measure(rig, scenarios, options)));
  }
  if (options.wants(FOOTPRINT)) console.log(footprintTable(await measureFootprint(options.rounds)));
  console.log(stealNote(stolenShare()));
}

// An ordinary exit, so that the handlers which end nginx and workerd run.
for (const signal of ["SIGINT", "SIGTERM"]) process.once(signal, () => process.exit(1));

await main().catch((error: Error) => {
  console.error(error.message);
  process.exit(1);
});
