#!/usr/bin/env node
import { keepMemorySmall } from '../../agent/memory.js';

// Loading the program would already grow the heap.
keepMemorySmall();
const { runProgram } = await import('../program.js');
await runProgram();
