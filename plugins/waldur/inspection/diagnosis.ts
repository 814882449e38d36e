// What `diagnostics` checks on B.

import { check, type Check, type Expectations } from 'waldur-site-agent/plugin';
import {
  checkBroker,
  checkConnection,
  checking,
  note,
  problem,
  suggest,
  type TokenUser,
} from '#internal';
import { brokerUrlOf } from '../events.js';
import { customerObstacle } from '../orders/obstacles.js';
import { choosePlan } from '../orders/plans.js';
import { takesLimit, type TargetOffering } from '../offering.js';
import type { Target } from '../target.js';
import { checkBilling } from './billing.js';
import { checkDemands } from './demands.js';
import { checkMembers } from './members.js';
import { checkTenant } from './tenant.js';

const KEYS = { url: 'target_api_url', token: 'target_api_token', verify: 'target_verify_ssl' };

export async function diagnose(target: Target, expected: Expectations): Promise<Check[]> {
  const { waldur, context, settings } = target;
  const { checks, user } = await checkConnection(waldur, context.clock, KEYS);
  if (!user) return checks;
  checks.push(
    ...(await checking('missing-role', 'B role', async () => [await checkRole(target, user)])),
  );
  checks.push(
    ...(await checking('offering-unfit', 'B offering', () =>
      checkOffering(target, user, expected),
    )),
  );
  if (expected.syncsMembers) checks.push(...(await checkMembers(target, user)));
  return [
    ...checks,
    await checkBroker(waldur, brokerUrlOf(settings), settings.target_stomp_enabled),
  ];
}

async function checkOffering(
  target: Target,
  user: TokenUser,
  expected: Expectations,
): Promise<Check[]> {
  const offering = await target.findOffering();
  if (!offering) {
    const text = `The token sees no offering ${target.settings.target_offering_uuid}; one that is a draft, archived or unavailable is hidden.`;
    return [
      problem(
        'offering-unfit',
        'B offering',
        text,
        "Check target_offering_uuid, and ask B's provider to activate it.",
      ),
    ];
  }
  return [
    checkState(offering),
    ...(await checking('offering-unfit', 'B plan', () => checkPlans(target, offering, expected))),
    ...checkComponents(target, offering, expected),
    ...(await checkBilling(target, offering, expected)),
    ...checkTenant(target, offering, expected),
    ...(await checkDemands(target, user, offering, expected)),
  ];
}

async function checkRole(target: Target, user: TokenUser): Promise<Check> {
  const customer = target.settings.target_customer_uuid;
  const roles = user.rolesIn(customer);
  if (!user.isStaff && !roles.includes('CUSTOMER.OWNER')) {
    const cure = `Check target_customer_uuid, and give ${user.username} the role CUSTOMER.OWNER there.`;
    return problem(
      'missing-role',
      'B role',
      `It has ${roles.join(', ') || 'no role'} in organisation ${customer}.`,
      cure,
    );
  }
  await target.confirmAccess();
  const obstacle = await customerObstacle(target);
  if (obstacle) return problem('missing-role', 'B role', obstacle.reason, obstacle.cure ?? '');
  return check.ok('B role', 'It may order for the target organisation.');
}

function checkState({ name, type, state = 'shown' }: TargetOffering): Check {
  const text = `"${name}" is of type ${type}, and ${state}.`;
  return state === 'Active' || state === 'shown'
    ? check.ok('B offering', text)
    : problem(
        'offering-unfit',
        'B offering',
        text,
        "Ask B's provider to activate it; until then orders wait.",
      );
}

function checkPlans(target: Target, offering: TargetOffering, { planNames }: Expectations) {
  const names = planNames.length > 0 ? planNames : [''];
  return Promise.all(names.map((name) => checkPlan(target, offering, name)));
}

async function checkPlan(target: Target, offering: TargetOffering, name: string): Promise<Check> {
  const choice = await choosePlan(target, offering, name);
  if ('status' in choice)
    return problem('offering-unfit', 'B plan', choice.reason, choice.cure ?? '');
  const { plan, isInferred } = choice;
  if (!plan)
    return problem(
      'offering-unfit',
      'B plan',
      'The offering has no plan that is open to the target organisation.',
      "Ask B's provider to add one.",
    );
  if (plan.archived)
    return problem(
      'offering-unfit',
      'B plan',
      `"${plan.name}" is archived.`,
      'Change target_plan_uuid.',
    );
  const text = `${name ? `"${name}"` : 'Every plan'} on A is ordered as "${plan.name}"`;
  return isInferred
    ? note(
        'offering-unfit',
        'B plan',
        `${text}, which all linked resources have.`,
        'Set target_plan_uuid to keep it so.',
      )
    : check.ok('B plan', `${text}.`);
}

function checkComponents(
  { context }: Target,
  offering: TargetOffering,
  expected: Expectations,
): Check[] {
  const types = offering.components.map(({ type }) => type);
  const mappings = expected.components.flatMap((source) =>
    context.components.targetsOf(source.type).map(([type]) => ({ source, type })),
  );
  const problems = mappings.flatMap(({ source, type }) => {
    const component = offering.components.find((each) => each.type === type);
    const cure = `Correct target_components of ${source.type}.`;
    if (!component)
      return problem(
        'components-differ',
        'B components',
        `${source.type} maps to ${type}, which the offering does not have. ${suggest(type, types)}`,
        cure,
      );
    return source.isLimit && !takesLimit(offering, type)
      ? problem(
          'components-differ',
          'B components',
          `${source.type} is a limit on A, but ${type} takes none on B.`,
          cure,
        )
      : [];
  });
  return problems.length > 0
    ? problems
    : [check.ok('B components', [...new Set(mappings.map(({ type }) => type))].join(', '))];
}
