#!/usr/bin/env node
import { loadComponentsCommand } from '../commands/sync.js';
import { execute } from '../execute.js';

await execute(loadComponentsCommand());
