import { describe } from 'vitest';
import { eventScenarios } from './support/event-scenarios.js';
import { isStaging } from './support/staging.js';

const setups = isStaging
  ? [['staging']]
  : ['8.0', '8.1'].map((version) => [`embedded broker, Waldur ${version}`, 'embedded', version]);

describe.each(setups)('Event mode (%s)', (_, broker, version) => eventScenarios(broker, version));
