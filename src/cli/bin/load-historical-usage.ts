#!/usr/bin/env node
import { loadHistoricalUsageCommand } from '../commands/load-historical-usage.js';
import { execute } from '../execute.js';

await execute(loadHistoricalUsageCommand());
