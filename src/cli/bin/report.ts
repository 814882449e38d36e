#!/usr/bin/env node
import { reportCommand } from '../commands/report.js';
import { execute } from '../execute.js';

await execute(reportCommand());
