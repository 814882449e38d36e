#!/usr/bin/env node
import { keepMemorySmall } from '../../agent/memory.js';

// The heap is tuned before the program is imported, since the import itself would grow it.
keepMemorySmall();
const { runProgram } = await import('../program.js');
await runProgram();
