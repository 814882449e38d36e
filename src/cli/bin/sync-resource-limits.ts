#!/usr/bin/env node
import { syncResourceLimitsCommand } from '../commands/sync.js';
import { execute } from '../execute.js';

await execute(syncResourceLimitsCommand());
