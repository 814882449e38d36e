/** All that an outside plugin may import, as `waldur-site-agent/plugin`: what docs/plugins.md shows. */
export { z } from 'zod';

export { Exact } from './backend/amounts.js';
export { sameLimits, type ComponentMap } from './backend/components.js';
export type * from './backend/details.js';
export type * from './backend/events.js';
export type * from './backend/imports.js';
export type * from './backend/inspection.js';
export type * from './backend/links.js';
export type { ResourceMappings } from './backend/mappings.js';
export type * from './backend/members.js';
export type { ResourceMemory } from './backend/record.js';
export type * from './backend/model.js';
export type * from './backend/orders.js';
export { definePlugin, type Backend, type BackendContext, type Plugin } from './backend/plugin.js';
export type { ComponentTerms, OptionalKey } from './backend/plugin.js';
export type * from './backend/repairs.js';
export { defineService, type Service, type ServiceContext } from './backend/service.js';
export type * from './backend/source.js';
export type * from './backend/usage.js';

export { isWithheld, ofProject, ofResource } from './report/change.js';
export type { ChangeKind, ProposedChange, Risk, Subject, Withheld } from './report/change.js';
export type { ChangeGate } from './report/gate.js';
export { mappedRole, setting } from './config/settings.js';
export { readYamlFile } from './config/yaml.js';

export { MINUTE, SECOND, type Clock } from './runtime/clock.js';
export { groupBy } from './runtime/collections.js';
export { blocked, done, failed, tryAgain, waiting } from './runtime/outcome.js';
export type { Done, Failed, Outcome, TryAgain, Waiting } from './runtime/outcome.js';
export { readTextFile, UnreadableFile } from './runtime/text-file.js';

export { check, type Check } from './report/finding.js';

export { ExplainedError } from './runtime/errors.js';
export { listen } from './runtime/listen.js';
export type { Logger } from './runtime/logger.js';

export { findOrProveAbsent, listOrProveEmpty } from './waldur/absence.js';
