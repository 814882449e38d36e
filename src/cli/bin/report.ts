#!/usr/bin/env node
import { holdHangups } from '../../agent/hangups.js';

holdHangups();
const { reportCommand } = await import('../commands/run.js');
const { execute } = await import('../execute.js');
await execute(reportCommand());
