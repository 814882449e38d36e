/** Where resources are on B, which decides the lists that have their usage. */
import { groupBy, z } from 'waldur-site-agent/plugin';
import { field } from '#internal';
import { ownershipFields } from './ownership.js';

/** Without its offering and organisation, a resource's usage is asked for by itself. */
export const locatedRow = z.object({
  ...ownershipFields,
  uuid: field.uuid,
  offering_uuid: field.uuid.optional(),
  customer_uuid: field.uuid.optional(),
});

export type Located = Omit<z.output<typeof locatedRow>, 'state'> & { state?: string };
export type Group = [Located, ...Located[]];
type Place = Pick<Located, 'offering_uuid' | 'customer_uuid'>;

const keyOf = ({ offering_uuid, customer_uuid }: Place) => [offering_uuid, customer_uuid].join();

export function byPlace(resources: Located[]): Iterable<Group> {
  return groupBy(resources, keyOf).values();
}

/** The place in which each resource was last seen. It never shows that a resource is still there. */
export class UsagePlaces {
  /** Nearly all resources are in one place, so they share its object. */
  readonly #places = new Map<string, Place>();
  readonly #byResource = new Map<string, Place>();

  get size(): number {
    return this.#byResource.size;
  }

  /** Takes the result of a look-up. */
  update(sought: string[], found: Located[]): void {
    for (const uuid of sought) this.#byResource.delete(uuid);
    for (const { uuid, offering_uuid, customer_uuid } of found) {
      const seen = { offering_uuid, customer_uuid };
      const place = this.#places.get(keyOf(seen)) ?? seen;
      this.#places.set(keyOf(seen), place);
      this.#byResource.set(uuid, place);
    }
  }

  keepOnly(uuids: string[]): void {
    const kept = new Set(uuids);
    for (const uuid of this.#byResource.keys()) if (!kept.has(uuid)) this.#byResource.delete(uuid);
  }

  /** Leaves out the resources that have not been seen. */
  of(uuids: string[]): Located[] {
    return uuids.flatMap((uuid) => {
      const place = this.#byResource.get(uuid);
      return place ? { uuid, ...place } : [];
    });
  }

  /** How many resources have been seen in the same place as this one. */
  countBeside(resource: Located): number {
    const place = this.#places.get(keyOf(resource));
    let count = 0;
    for (const each of this.#byResource.values()) if (each === place) count++;
    return count;
  }
}
