// What `diagnostics` checks on B.

import type { Check, Expectations } from 'waldur-site-agent/plugin';
import { checkBroker, checkConnection, checking, note, topic, type TokenUser } from '#internal';
import { brokerUrlOf } from '../events.js';
import {
  CONCEALMENT_CURE,
  conceals,
  isPrepaid,
  requiredOptions,
  teamDemand,
  type TargetOffering,
} from '../offering.js';
import { customerObstacle } from '../orders/obstacles.js';
import { choosePlan } from '../orders/plans.js';
import { readSiteRules, termsObstacle } from '../site-rules.js';
import type { Target } from '../target.js';
import { checkMapping } from './components.js';
import { checkMembers, rolesGiven } from './members.js';

const KEYS = { url: 'target_api_url', token: 'target_api_token', verify: 'target_verify_ssl' };

const ROLE = topic('missing-role', 'B role');
const OFFERING = topic('offering-unfit', 'B offering');
const PLAN = topic('offering-unfit', 'B plan');
const TERMS = topic('b-demands', 'B terms');
const OPTIONS = topic('b-demands', 'B order options');
const TEAM = topic('b-demands', 'B team');

export async function diagnose(target: Target, expected: Expectations): Promise<Check[]> {
  const { waldur, context, settings } = target;
  const { checks, user } = await checkConnection(waldur, context.clock, KEYS);
  if (!user) return checks;
  return [
    ...checks,
    ...(await ROLE.checking(async () => [await checkRole(target, user)])),
    ...(await OFFERING.checking(() => checkOffering(target, user, expected))),
    ...(expected.syncsMembers ? await checkMembers(target, user) : []),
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
      OFFERING.problem(text, "Check target_offering_uuid, and ask B's provider to activate it."),
    ];
  }
  return [
    checkState(offering),
    ...(await PLAN.checking(() => checkPlans(target, offering, expected))),
    ...(await checkMapping(target, offering, expected)),
    // What B demands of an order beyond its components and plan, held against the config.
    ...(user.isStaff ? [] : await TERMS.checking(() => checkTerms(target))),
    ...checkOptions(target, offering, expected),
    ...checkTeam(target, offering, expected),
    ...checkApproval(offering),
    ...checkEndDates(offering),
    ...(user.isStaff ? [] : checkConcealment(offering)),
    ...(await checking('b-demands', 'B projects', () => checkProjectFields(target))),
  ];
}

async function checkRole(target: Target, user: TokenUser): Promise<Check> {
  const customer = target.settings.target_customer_uuid;
  const roles = user.rolesIn(customer);
  if (!user.isStaff && !roles.includes('CUSTOMER.OWNER')) {
    const cure = `Check target_customer_uuid, and give ${user.username} the role CUSTOMER.OWNER there.`;
    return ROLE.problem(
      `It has ${roles.join(', ') || 'no role'} in organisation ${customer}.`,
      cure,
    );
  }
  await target.confirmAccess();
  const obstacle = await customerObstacle(target);
  if (obstacle) return ROLE.problem(obstacle.reason, obstacle.cure);
  return ROLE.ok('It may order for the target organisation.');
}

function checkState({ name, type, state = 'shown' }: TargetOffering): Check {
  const text = `"${name}" is of type ${type}, and ${state}.`;
  return state === 'Active' || state === 'shown'
    ? OFFERING.ok(text)
    : OFFERING.problem(text, "Ask B's provider to activate it; until then orders wait.");
}

function checkPlans(target: Target, offering: TargetOffering, { planNames }: Expectations) {
  const names = planNames.length > 0 ? planNames : [''];
  return Promise.all(names.map((name) => checkPlan(target, offering, name)));
}

async function checkPlan(target: Target, offering: TargetOffering, name: string): Promise<Check> {
  const choice = await choosePlan(target, offering, name);
  if ('status' in choice) return PLAN.problem(choice.reason, choice.cure);
  const { plan, isInferred } = choice;
  if (!plan)
    return PLAN.problem(
      'The offering has no plan that is open to the target organisation.',
      "Ask B's provider to add one.",
    );
  if (plan.archived) return PLAN.problem(`"${plan.name}" is archived.`, 'Change target_plan_uuid.');
  const text = `${name ? `"${name}"` : 'Every plan'} on A is ordered as "${plan.name}"`;
  return isInferred
    ? PLAN.note(`${text}, which all linked resources have.`, 'Set target_plan_uuid to keep it so.')
    : PLAN.ok(`${text}.`);
}

async function checkTerms(target: Target): Promise<Check[]> {
  const obstacle = await termsObstacle(target);
  if (!obstacle) return [];
  return [
    target.settings.accept_target_terms
      ? TERMS.ok('The agent will accept the terms of service with its first order.')
      : TERMS.problem(obstacle.reason, obstacle.cure),
  ];
}

function checkOptions(
  { settings }: Target,
  offering: TargetOffering,
  { orderOptions }: Expectations,
): Check[] {
  // The agent sends the resource's name with every order.
  const required = requiredOptions(offering).filter((name) => name !== 'name');
  return required.map((name) => {
    const text = `The offering requires ${name}`;
    const onA = orderOptions?.find((option) => option.name === name);
    const formCure = `Make ${name} a required option of A's offering.`;
    if (name === 'end_date') return OPTIONS.note(`${text}, so an order without one waits.`);
    if (!settings.passthrough_attributes.includes(name)) {
      const cure = `Add it to passthrough_attributes. ${onA?.isRequired ? '' : formCure}`;
      return OPTIONS.problem(`${text}, which is not passed through.`, cure.trim());
    }
    if (orderOptions && !onA)
      return OPTIONS.problem(`${text}, which A's order form lacks.`, formCure);
    return onA && !onA.isRequired
      ? OPTIONS.note(`${text}, so an order that leaves it out on A waits.`, formCure)
      : OPTIONS.ok(`${text}, which is passed through.`);
  });
}

function checkTeam(target: Target, offering: TargetOffering, expected: Expectations): Check[] {
  const demand = teamDemand(offering);
  if (!demand) return [];
  const text = `The offering wants ${demand.text} in a project before it may order`;
  if (!expected.syncsMembers) {
    const cure = 'Set membership_sync_backend.';
    return [TEAM.problem(`${text}, and no members are synced.`, cure)];
  }
  if (demand.role && !rolesGiven(target).includes(demand.role)) {
    const cure = `Map one of A's roles to ${demand.role} in role_mapping.`;
    return [TEAM.problem(`${text}, and no role of A's leads to that one.`, cure)];
  }
  return [TEAM.note(`${text}. An order waits until its project on A has that.`)];
}

function checkApproval({ plugin_options: options = {} }: TargetOffering): Check[] {
  const needed = options.require_purchase_order_upload
    ? "a purchase order and a consumer's approval"
    : options.disable_autoapprove && "a consumer's approval";
  if (!needed) return [];
  const text = `Each order stays pending-consumer until it has ${needed}, which the agent does not give.`;
  return [note('b-demands', 'B approval', text, 'Have somebody approve each order on B.')];
}

function checkEndDates(offering: TargetOffering): Check[] {
  const text = isPrepaid(offering)
    ? 'The offering is prepaid, so an order without an end date waits.'
    : offering.plugin_options?.is_resource_termination_date_required &&
      'B gives an end date of its own to a resource that has none.';
  const cure = "Require a termination date in A's offering.";
  return text ? [note('b-demands', 'B end dates', text, cure)] : [];
}

function checkConcealment(offering: TargetOffering): Check[] {
  if (!conceals(offering)) return [];
  const text =
    'The offering has the option conceal_subnet_restricted_resources. The agent holds each resource that B does not show, and each create order that is in doubt.';
  return [note('b-demands', 'B concealment', text, CONCEALMENT_CURE)];
}

/** B does not publish whether it also wants an end date, an affiliation or a name of some form. */
async function checkProjectFields(target: Target): Promise<Check[]> {
  if (!(await readSiteRules(target)).requiresOecdCode) return [];
  const text = 'B requires an OECD code, so an order waits until its project on A has one.';
  return [note('b-demands', 'B projects', text, 'Make the code mandatory on A too.')];
}
