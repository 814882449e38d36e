#!/usr/bin/env node
import { syncOfferingUsersCommand } from '../commands/sync.js';
import { execute } from '../execute.js';

await execute(syncOfferingUsersCommand());
