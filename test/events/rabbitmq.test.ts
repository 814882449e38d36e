import { describe } from 'vitest';
import { eventScenarios } from '../../e2e/support/event-scenarios.js';
import { isStaging } from '../../e2e/support/staging.js';

// With WALDUR_E2E_TESTS set, the scenarios would go to the staging servers instead of a sandbox.
describe.skipIf(isStaging).each(['8.0', '8.1'])('Event mode (RabbitMQ, Waldur %s)', (version) =>
  eventScenarios('rabbitmq', version),
);
