import { check, type Check, type Expectations } from 'waldur-site-agent/plugin';
import { checking, note, problem, type TokenUser } from '#internal';
import { CONCEALMENT_CURE, conceals } from '../offering.js';
import { isPrepaid, requiredOptions, teamDemand, type TargetOffering } from '../offering.js';
import { readSiteRules } from '../site-rules.js';
import type { Target } from '../target.js';
import { termsObstacle } from '../terms-of-service.js';
import { rolesGiven } from './members.js';

/** What B demands of an order beyond its components and plan, held against the config. */
export async function checkDemands(
  target: Target,
  user: TokenUser,
  offering: TargetOffering,
  expected: Expectations,
): Promise<Check[]> {
  return [
    ...(user.isStaff ? [] : await checking('b-demands', 'B terms', () => checkTerms(target))),
    ...checkOptions(target, offering, expected),
    ...checkTeam(target, offering, expected),
    ...checkApproval(offering),
    ...checkEndDates(offering),
    ...(user.isStaff ? [] : checkConcealment(offering)),
    ...(await checking('b-demands', 'B projects', () => checkProjectFields(target))),
  ];
}

async function checkTerms(target: Target): Promise<Check[]> {
  const obstacle = await termsObstacle(target);
  if (!obstacle) return [];
  return [
    target.settings.accept_target_terms
      ? check.ok('B terms', 'The agent will accept the terms of service with its first order.')
      : problem('b-demands', 'B terms', obstacle.reason, obstacle.cure ?? ''),
  ];
}

function checkOptions(
  { settings }: Target,
  offering: TargetOffering,
  { orderOptions }: Expectations,
): Check[] {
  const subject = 'B order options';
  // The agent sends the resource's name with every order.
  const required = requiredOptions(offering).filter((name) => name !== 'name');
  return required.map((name) => {
    const text = `The offering requires ${name}`;
    const onA = orderOptions?.find((option) => option.name === name);
    const formCure = `Make ${name} a required option of A's offering.`;
    if (name === 'end_date')
      return note('b-demands', subject, `${text}, so an order without one waits.`);
    if (!settings.passthrough_attributes.includes(name)) {
      const cure = `Add it to passthrough_attributes. ${onA?.isRequired ? '' : formCure}`;
      return problem('b-demands', subject, `${text}, which is not passed through.`, cure.trim());
    }
    if (orderOptions && !onA)
      return problem('b-demands', subject, `${text}, which A's order form lacks.`, formCure);
    return onA && !onA.isRequired
      ? note('b-demands', subject, `${text}, so an order that leaves it out on A waits.`, formCure)
      : check.ok(subject, `${text}, which is passed through.`);
  });
}

function checkTeam(target: Target, offering: TargetOffering, expected: Expectations): Check[] {
  const demand = teamDemand(offering);
  if (!demand) return [];
  const text = `The offering wants ${demand.text} in a project before it may order`;
  if (!expected.syncsMembers)
    return [
      problem(
        'b-demands',
        'B team',
        `${text}, and no members are synced.`,
        'Set membership_sync_backend.',
      ),
    ];
  if (demand.role && !rolesGiven(target).includes(demand.role)) {
    const cure = `Map one of A's roles to ${demand.role} in role_mapping.`;
    return [problem('b-demands', 'B team', `${text}, and no role of A's leads to that one.`, cure)];
  }
  return [note('b-demands', 'B team', `${text}. An order waits until its project on A has that.`)];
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
  const cure = "Require a termination date in A's offering.";
  if (isPrepaid(offering))
    return [
      note(
        'b-demands',
        'B end dates',
        'The offering is prepaid, so an order without an end date waits.',
        cure,
      ),
    ];
  return offering.plugin_options?.is_resource_termination_date_required
    ? [
        note(
          'b-demands',
          'B end dates',
          'B gives an end date of its own to a resource that has none.',
          cure,
        ),
      ]
    : [];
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
