#!/usr/bin/env node
import { holdHangups } from '../../agent/hangups.js';
import { keepMemorySmall } from '../../agent/memory.js';

holdHangups();
// The heap is tuned before the program is imported, since the import itself would grow it.
keepMemorySmall();
const { runProgram } = await import('../program.js');
await runProgram();
