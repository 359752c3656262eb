import type { Command } from "commander";
import { addBuildCommand } from "./build/command.ts";
import { addDeployCommand } from "./deploy/command.ts";
import { addDevCommand } from "./dev/command.ts";
import { addDoctorCommand } from "./doctor/command.ts";
import { addInitCommand } from "./init/command.ts";

/** Adds the commands that work on a gateway's folder. Each loads its code only when it runs. */
export function addProjectCommands(program: Command): void {
  addInitCommand(program);
  addDevCommand(program);
  addBuildCommand(program);
  addDeployCommand(program);
  addDoctorCommand(program);
}
