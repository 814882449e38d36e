import { z } from 'zod';
import type { Member } from '../backend/members.js';
import type { OfferingContext } from '../offering/context.js';
import { isLive, listResourceRows } from '../offering/resources.js';
import { confirmOffering } from '../offering/verification.js';
import { groupBy } from '../runtime/collections.js';
import type { KeyedLock } from '../runtime/keyed-lock.js';
import { expected, field } from '../waldur/values.js';

const accessRow = z.object({
  uuid: field.uuid,
  state: z.string(),
  backend_id: field.text,
  offering_uuid: field.uuid,
  project_uuid: field.uuid,
  restrict_member_access: z.boolean(),
  paused: expected(z.boolean()),
});

/** What decides whether a resource gives access to its project. */
export type AccessRow = z.output<typeof accessRow>;

export interface SharingOffering {
  readonly context: OfferingContext;
  /** Whom these resources of an offering want in their project, by this offering's settings. */
  wantedFor(offeringUuid: string, rows: AccessRow[]): Promise<Member[]>;
}

/**
 * Several offerings may have resources in one project on the backend. This lets them take turns on
 * its members, and keeps one from removing somebody whom another wants there.
 */
export class SharedProjects {
  /** All configured offerings, whether or not this process serves them. */
  readonly #offerings: SharingOffering[] = [];

  /** `lock` is keyed by the project's UUID on A. */
  constructor(readonly lock: KeyedLock) {}

  join(offering: SharingOffering): void {
    this.#offerings.push(offering);
  }

  async othersWant(
    asker: SharingOffering,
    projectUuid: string,
    isShared: (backendId: string) => boolean,
    { includesOwn }: { includesOwn: boolean },
  ): Promise<Member[]> {
    const waldurOf = ({ context }: SharingOffering) => context.source.connection.baseUrl;
    const peers = this.#offerings.filter((each) => waldurOf(each) === waldurOf(asker));
    // Each token may see offerings that the others do not, so the project is read once with each.
    const viewers = [asker, ...peers].filter(
      ({ context }, index, all) =>
        all.findIndex((other) => other.context.source.token === context.source.token) === index,
    );
    const wanted: Member[] = [];
    const seen = new Set(includesOwn ? [] : [asker.context.offeringUuid]);
    for (const viewer of viewers) {
      const filter = { project_uuid: projectUuid };
      const rows = (await listResourceRows(viewer.context.source, filter, accessRow)).filter(
        isLive,
      );
      // A token that has lost its role sees none of its offering's resources, whose people would go.
      if (!rows.some((row) => row.offering_uuid === viewer.context.offeringUuid))
        await confirmOffering(viewer.context);
      const shared = rows.filter((row) => isShared(row.backend_id));
      for (const [offeringUuid, group] of groupBy(shared, (row) => row.offering_uuid)) {
        if (seen.has(offeringUuid)) continue;
        seen.add(offeringUuid);
        // An offering that is not in this config is taken to have the settings of the one that saw it.
        const owner = peers.find(({ context }) => context.offeringUuid === offeringUuid) ?? viewer;
        wanted.push(...(await owner.wantedFor(offeringUuid, group)));
      }
    }
    return wanted;
  }
}
