import { Command, InvalidArgumentError } from "commander";

export interface Options {
  rounds: number;
  seconds: number;
  warmUp: number;
  profile: boolean;
  wants(name: string): boolean;
}

function upTo(max: number): (text: string) => number {
  return (text) => {
    const value = Number(text);
    if (Number.isInteger(value) && value >= 1 && value <= max) return value;
    throw new InvalidArgumentError(`Give a whole number from 1 to ${max}.`);
  };
}

/** Reads the command line. `names` is everything that `--only` can select. */
export function parseOptions(names: string[]): Options {
  const selection = (text: string): string[] => {
    const parts = text.split(",").map((part) => part.trim());
    const unknown = parts.find((part) => !part || !names.some((name) => name.includes(part)));
    if (unknown === undefined) return parts;
    throw new InvalidArgumentError(`"${unknown}" selects no scenario; --help lists them.`);
  };
  const { only, ...rest } = new Command("npm run bench --")
    .option("--only <substring,...>", "run these scenarios, and the bare proxy", selection)
    .option("--rounds <count>", "measured rounds", upTo(25), 3)
    .option("--seconds <count>", "length of one scenario's turn in a round", upTo(30), 2)
    .option("--warm-up <seconds>", "unmeasured load on each isolate, for V8 to compile it", upTo(30), 10)
    .option("--profile", "print a CPU profile of the first scenario selected", false)
    .addHelpText("after", `\nScenarios:\n  ${names.join("\n  ")}`)
    .parse()
    .opts<Omit<Options, "wants"> & { only?: string[] }>();
  return { ...rest, wants: (name: string): boolean => only?.some((part) => name.includes(part)) ?? true };
}
