import { availableParallelism, cpus, totalmem } from "node:os";
import type { Footprint } from "./footprint.ts";
import { format, table } from "./markdown.ts";
import type { Options } from "./options.ts";
import { workerd } from "./rig/workerd.ts";
import { CONNECTIONS } from "./rig/wrk.ts";
import type { Result, Sample } from "./rounds.ts";

const COLUMNS = ["scenario", "requests/s", "ratio", "range", "p50 ms", "p99 ms", "CPU µs"];
const MAX_STOLEN_SHARE = 0.05;

function median(values: number[]): number {
  const sorted = values.toSorted((a, b) => a - b);
  const middle = (sorted.length - 1) / 2;
  return (Number(sorted[Math.floor(middle)]) + Number(sorted[Math.ceil(middle)])) / 2;
}

function range(values: number[], digits = 0): string {
  return `${format(Math.min(...values), digits)}–${format(Math.max(...values), digits)}`;
}

function row({ scenario, turns }: Result): string[] {
  const typical = (figure: keyof Sample): number => median(turns.map(({ own }) => own[figure]));
  const ratios = turns.map(({ own, bare }) => own.rate / bare.rate);
  return [
    scenario.name,
    format(typical("rate")),
    format(median(ratios), 2),
    turns.every(({ own, bare }) => own === bare) ? "" : range(ratios, 2),
    format(typical("p50") / 1000, 1),
    format(typical("p99") / 1000, 1),
    format(typical("cpu")),
  ];
}

export function heading({ rounds, seconds, warmUp }: Options): string {
  const machine = `${availableParallelism()} cores of ${cpus()[0]?.model}, ${format(totalmem() / 2 ** 30)} GiB`;
  const command = `npm run bench -- --rounds ${rounds} --seconds ${seconds} --warm-up ${warmUp}`;
  return `\`${command}\` on ${machine}; workerd ${workerd.version}; ${CONNECTIONS} connections.\n`;
}

export function resultTables(results: Result[]): string {
  const tables = Map.groupBy(results, ({ scenario }) => scenario.table);
  return Array.from(tables, ([title, members]) => table(title, COLUMNS, members.map(row))).join("\n");
}

export function footprintTable({ kibibytes, gzipKibibytes, startupMs }: Footprint): string {
  const rows = [
    ["minified, KiB", format(kibibytes)],
    ["gzipped, KiB", format(gzipKibibytes)],
    ["start-up CPU, ms", `${format(median(startupMs))} (${range(startupMs)})`],
  ];
  return table("Size and start-up", ["the deployed Worker", "measured"], rows);
}

export function stealNote(share: number): string {
  const advice = share > MAX_STOLEN_SHARE ? " That distorts every figure: run it again later." : "";
  return `The machine's host withheld ${format(100 * share)}% of the CPU time.${advice}`;
}
