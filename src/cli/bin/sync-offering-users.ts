#!/usr/bin/env node
import { holdHangups } from '../../agent/hangups.js';

holdHangups();
const { syncOfferingUsersCommand } = await import('../commands/sync.js');
const { execute } = await import('../execute.js');
await execute(syncOfferingUsersCommand());
