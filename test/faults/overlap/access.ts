import assert from 'node:assert/strict';
import { join, leave } from '../../support/members.js';
import { dashed, HOUR, MINUTE } from '../../support/simulation.js';

const INVARIANT = 'No role on B that A does not give';
/** The last is a local user of A's, and B has another person of that name. */
const PEOPLE = ['ada@idp', 'bob@idp', 'mkask'];
const ROLES = ['PROJECT.MEMBER', 'PROJECT.MANAGER'];
const NAMESAKE = { username: 'mkask', first_name: 'Other', email: 'other@b.test' };

const lineOf = ({ user, role, expiration_time }) =>
  `${user.username} ${role.name} until ${expiration_time ?? 'further notice'}`;

const isSameRole = (one, other) =>
  one.user.username === other.user.username && one.role.name === other.role.name;

/** People come and go on A, and B's managers meddle with roles and links. */
export class AccessStory {
  constructor({ sim, random, pick, projects }) {
    Object.assign(this, { sim, random, pick, projects });
    sim.offering.username_management_backend = pick(['base', 'waldur-identity-bridge']);
    this.namesake = sim.b.state.addUser(NAMESAKE);
    for (const project of projects)
      for (const name of PEOPLE) join(sim.a, project, name, pick(ROLES));
    const onA = [this.#addRole, this.#leave, this.#expire, this.#restrict];
    const onB = [this.#editLink, this.#addByHand];
    this.steps = [onA, onA, onA, onB].map((kinds) => () => pick(kinds)());
  }

  /** Often a second one. */
  #addRole = () => {
    const [project, name, role] = [this.projects, PEOPLE, ROLES].map(this.pick);
    if (!project.grants.some((each) => each.user.username === name && each.role.name === role))
      join(this.sim.a, project, name, role);
  };

  #leave = () => leave(this.sim.a, this.pick(this.projects), this.pick(PEOPLE));

  #expire = () => {
    const grant = this.pick(this.pick(this.projects).grants);
    const ms = this.pick([2 * MINUTE, 100 * HOUR, null]);
    if (grant) grant.expiration_time = ms && this.sim.clock.now() + ms;
  };

  #restrict = () => {
    const { state } = this.sim.a;
    const account = this.pick(state.offeringUsers.all());
    if (account) state.updateOfferingUser(account, { is_restricted: !account.is_restricted });
  };

  #mirrors() {
    return this.sim.b.state.projects.all().filter(({ is_removed }) => !is_removed);
  }

  /** With somebody leaving, since only that shows whether the project is still looked after. */
  #editLink = () => {
    const mirror = this.pick(this.#mirrors().filter(({ resources }) => resources.length > 0));
    if (mirror) mirror.backend_id = this.pick(['', `edited ${mirror.uuid}`]);
    this.#leave();
  };

  #addByHand = () => {
    const mirror = this.pick(this.#mirrors());
    if (mirror && !mirror.grants.some(({ user }) => user.username === 'eve@idp'))
      join(this.sim.b, mirror, 'eve@idp', this.pick(ROLES));
  };

  checkAlways() {
    const { username, first_name, email, offering_users, grants } = this.namesake;
    assert.deepEqual(
      [{ username, first_name, email }, grants.length + offering_users.length],
      [NAMESAKE, 0],
      `${INVARIANT}: B's own mkask has had a role, or has another's profile`,
    );
  }

  checkInTheEnd() {
    const { a, b, clock } = this.sim;
    const isRunning = ({ expiration_time }) => (expiration_time ?? Infinity) > clock.now();
    const mayEnter = ({ user }) =>
      user.username !== 'mkask' && !user.offering_users.some((each) => each.is_restricted);
    for (const { project, backend_id, state } of a.resources) {
      const mirror = b.state.resources.get(backend_id)?.project;
      const isLinked = mirror?.backend_id.endsWith(dashed(project.uuid));
      if (!mirror || (state === 'Terminated' && !isLinked)) continue;
      // B lets nobody extend such a role until its daily job has run. That shuts out, and opens nothing.
      const doubled = mirror.grants.filter((grant) =>
        mirror.grants.some((each) => each !== grant && isSameRole(each, grant)),
      );
      for (const { user, role } of doubled) {
        const text = `${user.username} has ${role.name} twice in project ${mirror.uuid}`;
        assert.ok(
          this.sim.logged(new RegExp(text)).length > 0,
          `Every role reaches B: ${text}, unreported`,
        );
      }
      const isSingle = (grant) => !doubled.some((each) => isSameRole(each, grant));
      const given = project.grants.filter(isRunning).filter(mayEnter).filter(isSingle).map(lineOf);
      const held = mirror.grants.filter(isRunning).filter(isSingle).map(lineOf);
      // A role that A has since made longer is not extended where nothing is granted.
      const isGiven = (grant) =>
        project.grants.some(
          (each) =>
            mayEnter(each) &&
            isSameRole(each, grant) &&
            (each.expiration_time ?? Infinity) >= (grant.expiration_time ?? Infinity),
        );
      const surplus = mirror.grants.filter((grant) => isRunning(grant) && !isGiven(grant));
      assert.ok(surplus.length === 0, `${INVARIANT}: ${surplus.map(lineOf)} in ${mirror.uuid}`);
      if (isLinked && state !== 'Terminated')
        assert.deepEqual(
          held.sort(),
          given.sort(),
          `Every role reaches B: [${given}], not [${held}]`,
        );
    }
  }
}
