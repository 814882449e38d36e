#!/usr/bin/env node
import { runCommand } from '../commands/run.js';
import { execute } from '../execute.js';

await execute(runCommand());
