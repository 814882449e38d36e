#!/usr/bin/env node
import { healthz } from '../commands/healthz.js';

process.exit(await healthz());
