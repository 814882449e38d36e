import {
  ofProject,
  ofResource,
  type Risk,
  type Subject,
  type Withheld,
} from '../changes/change.js';
import type { ChangeGate } from '../changes/gate.js';
import type { DetailsBackend } from './details.js';
import type { MemberBackend, SyncTeam, UsernameBackend } from './members.js';
import type { OrderBackend, OrderTracking } from './orders.js';
import type { Backend } from './plugin.js';

type Guard = <Result>(
  action: string,
  subject: Subject,
  perform: () => Promise<Result>,
  risk?: Risk,
) => Promise<Result | Withheld>;

/**
 * For a plugin that does not use the gate. Each of its methods that may act becomes one change of an
 * unknown kind, so that a dry run never calls it.
 */
export function behindGate(backend: Backend, gate: ChangeGate): Backend {
  const reason = 'The backend does not use the gate, so there is no telling what this changes.';
  const guard: Guard = (action, subject, perform, risk) =>
    gate.apply(
      { side: 'backend', kind: 'unknown', action, subject, from: null, to: null, reason, risk },
      perform,
    );
  const { orders, members, usernames, details } = backend;
  return overriding(backend, {
    verify: backend.verify && untilPassed(backend.verify.bind(backend)),
    orders: orders && guardOrders(orders, guard),
    members: members && guardMembers(members, guard),
    usernames: usernames && guardUsernames(usernames, guard),
    details: details && guardDetails(details, guard),
    repairs: undefined,
  });
}

/** Such a plugin was promised that `verify` is not called again once it has passed. */
function untilPassed(verify: () => Promise<void>): () => Promise<void> {
  let hasPassed = false;
  return async () => {
    if (!hasPassed) await verify();
    hasPassed = true;
  };
}

/** A copy would lose the methods and private fields of a capability that is written as a class. */
function overriding<Original extends object>(original: Original, overrides: Partial<Original>) {
  return new Proxy({} as Original, {
    get(_, key) {
      const value: unknown = Reflect.get(Object.hasOwn(overrides, key) ? overrides : original, key);
      return typeof value === 'function' ? (value.bind(original) as unknown) : value;
    },
  });
}

function guardOrders(orders: OrderBackend, guard: Guard): OrderBackend {
  return overriding(orders, {
    async prepare(order, support) {
      const preparation = await orders.prepare(order, support);
      if (preparation.status !== 'ready') return preparation;
      const action = `Handing a ${order.kind} order to the backend`;
      const submit = () => guard(action, ofResource(order.resource), () => preparation.submit());
      return { status: 'ready', submit };
    },
    tracking: orders.tracking && guardTracking(orders.tracking, guard),
  });
}

function guardTracking(tracking: OrderTracking, guard: Guard): OrderTracking {
  const conclude = tracking.conclude?.bind(tracking);
  const withdraw = tracking.withdraw?.bind(tracking);
  const removeDuplicate = tracking.removeDuplicate?.bind(tracking);
  const removeSpareProjects = tracking.removeSpareProjects?.bind(tracking);
  return overriding(tracking, {
    removeDuplicate:
      removeDuplicate &&
      ((orderId, order, lastOrdered) =>
        guard('Letting the backend remove a duplicate order', ofResource(order.resource), () =>
          removeDuplicate(orderId, order, lastOrdered),
        )),
    removeSpareProjects:
      removeSpareProjects &&
      (async (since) => {
        const subject = { kind: 'offering', uuid: '', name: '' } as const;
        await guard('Letting the backend remove spare projects', subject, () =>
          removeSpareProjects(since),
        );
      }),
    conclude:
      conclude &&
      ((order, support, orderId) =>
        guard('Letting the backend conclude an order', ofResource(order.resource), () =>
          conclude(order, support, orderId),
        )),
    withdraw:
      withdraw &&
      (async (orderId, order) => {
        const subject = ofResource(order?.resource ?? { uuid: '', name: orderId });
        return (
          (await guard('Withdrawing a duplicate order', subject, () =>
            withdraw(orderId, order),
          )) === true
        );
      }),
  });
}

function guardMembers(members: MemberBackend, guard: Guard): MemberBackend {
  const makeHome = members.makeHome?.bind(members);
  const closeEmptied = members.closeEmptied?.bind(members);
  const findLeftBehind = members.findLeftBehind?.bind(members);
  const guardSync =
    (sync: SyncTeam): SyncTeam =>
    (team) =>
      guard('Handing a team to the backend', ofProject(team.project), () => sync(team));
  return overriding(members, {
    makeHome:
      makeHome &&
      ((login) => {
        const subject = { kind: 'person', uuid: '', name: login } as const;
        return guard('Letting the backend make a home directory', subject, () => makeHome(login));
      }),
    closeEmptied:
      closeEmptied &&
      (async (served) => {
        const subject = { kind: 'project', uuid: '', name: 'without resources' } as const;
        await guard('Letting the backend close emptied projects', subject, () =>
          closeEmptied(served),
        );
      }),
    findLeftBehind:
      findLeftBehind &&
      (async (ended, served) => {
        const syncs = await findLeftBehind(ended, served);
        return new Map([...syncs].map(([project, sync]) => [project, guardSync(sync)]));
      }),
    findOutliving: undefined,
    beginRound: async (resources) => guardSync(await members.beginRound(resources)),
  });
}

function guardUsernames(usernames: UsernameBackend, guard: Guard): UsernameBackend {
  return overriding(usernames, {
    async pushProfile(person) {
      const subject = { kind: 'person', uuid: '', name: person.username } as const;
      await guard('Handing a profile to the backend', subject, () => usernames.pushProfile(person));
    },
  });
}

function guardDetails(details: DetailsBackend, guard: Guard): DetailsBackend {
  const guardPush = (
    action: string,
    subject: Subject,
    push: (() => Promise<void>) | undefined,
    risk?: Risk | false,
  ) =>
    push &&
    (async () => {
      await guard(action, subject, push, risk === false ? undefined : risk);
    });
  const inspectProjects = details.inspectProjects?.bind(details);
  return overriding(details, {
    async inspectResources(resources) {
      const compare = await details.inspectResources(resources);
      return (resource) => {
        const finding = compare(resource);
        const subject = ofResource(resource);
        const { pushEndsEarlier, pushLowersLimits } = finding;
        const action = 'Bringing a resource in step';
        let push = guardPush(
          action,
          subject,
          finding.push?.bind(finding),
          pushEndsEarlier ? 'earlier-end' : pushLowersLimits && 'lower-limits',
        );
        // A change has one risk, so a push with two passes the gate twice.
        if (pushEndsEarlier && pushLowersLimits)
          push = guardPush(action, subject, push, 'lower-limits');
        const enforce = guardPush(
          'Letting the backend follow a pause or a downscale',
          subject,
          finding.enforce?.bind(finding),
        );
        const close = guardPush(
          'Closing a resource to use',
          subject,
          finding.close?.bind(finding),
          'closed',
        );
        // A finding may be an instance with getters, which a spread alone would lose.
        const { trouble, hasEnded, isMissing, effectiveId, metadata } = finding;
        const { limits, endDate, unmendable } = finding;
        const state = { trouble, hasEnded, isMissing };
        const read = { ...state, effectiveId, metadata, limits, endDate, unmendable };
        return { ...finding, ...read, pushEndsEarlier, pushLowersLimits, push, enforce, close };
      };
    },
    inspectProjects:
      inspectProjects &&
      (async (projects) => {
        const compare = await inspectProjects(projects);
        return (project) => {
          const finding = compare(project);
          const subject = ofProject(project);
          return {
            ...finding,
            endDate: finding.endDate,
            push: guardPush('Bringing a project in step', subject, finding.push?.bind(finding)),
            pushEndDate: guardPush(
              "Copying a project's end date",
              subject,
              finding.pushEndDate?.bind(finding),
              finding.pushEndsEarlier && 'earlier-end',
            ),
          };
        };
      }),
  });
}
