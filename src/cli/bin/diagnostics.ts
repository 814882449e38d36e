#!/usr/bin/env node
import { diagnosticsCommand } from '../commands/diagnostics.js';
import { execute } from '../execute.js';

await execute(diagnosticsCommand());
