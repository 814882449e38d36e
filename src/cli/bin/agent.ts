#!/usr/bin/env node
import { holdHangups } from '../../agent/hangups.js';

holdHangups();
const { runProgram } = await import('../program.js');
await runProgram();
