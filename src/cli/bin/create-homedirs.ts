#!/usr/bin/env node
import { holdHangups } from '../../agent/hangups.js';

holdHangups();
const { createHomedirsCommand } = await import('../commands/sync.js');
const { execute } = await import('../execute.js');
await execute(createHomedirsCommand('waldur_site_create_homedirs'));
