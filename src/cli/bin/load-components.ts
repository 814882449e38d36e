#!/usr/bin/env node
import { loadComponentsCommand } from '../commands/load-components.js';
import { execute } from '../execute.js';

await execute(loadComponentsCommand());
