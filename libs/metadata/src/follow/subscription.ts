import type { X509Certificate } from 'node:crypto';
import { excerpt } from '#lib/trust';
import type { Entity } from '../entity.js';
import type { Metadata } from '../read/read-metadata.js';
import { changesBetween } from './changes.js';

export interface Source {
  readonly role: 'relying party' | 'issuer';
  /** A file's path, or a URL. */
  readonly location: string | URL;
  /** The ids that the entity may have. With none, the document must hold just one. */
  readonly wanted: readonly string[];
  readonly signers: readonly X509Certificate[];
  readonly refreshSeconds?: number;
  /** A file's bytes as the settings in force have them, unless it is large. */
  readonly content?: () => Buffer | undefined;
}

function checkInDate(validUntil: number | undefined): void {
  if (validUntil !== undefined && validUntil < Date.now())
    throw new Error(`it expired at ${new Date(validUntil).toISOString()} (validUntil)`);
}

/** One party's or issuer's entity, and what was last made of a good one. */
export class Subscription<Result = unknown> {
  /** Absent while there is no good entity. */
  result: Result | undefined;
  entity: Entity | undefined;
  /** Known even if the entity was of no use. */
  entityId: string | undefined;
  /** The id in the last good copy of a URL, which no download may change. */
  pinnedId: string | undefined;
  /** What is wrong with the newest document. An older one may still serve. */
  problem: Error | undefined;
  /** Why the document in use is not on disk. */
  unkept: Error | undefined;
  /** Tells whether the file or copy has changed since it was read. */
  stamp: string | undefined;
  /** What has changed in the entity, until it is logged. */
  readonly changes: string[] = [];
  /** The same across reloads and restarts. */
  readonly key: string;

  /** `use` throws if the entity cannot be served. */
  constructor(
    readonly source: Source,
    private readonly use: (entity: Entity) => Result | Promise<Result>,
  ) {
    this.key = JSON.stringify([source.role, source.location, source.wanted]);
  }

  async inherit({ entity, entityId, pinnedId, problem, unkept, stamp, changes }: Subscription): Promise<void> {
    // Without an entity the file is read again, because the new settings may suit it.
    Object.assign(this, { entity, entityId, pinnedId, problem, unkept, stamp: entity && stamp });
    this.changes.push(...changes);
    await this.reconsider();
  }

  /** The same entity can give another result under other settings, or once a certificate has expired. */
  async reconsider(): Promise<void> {
    try {
      if (this.entity) this.result = await this.use(this.entity);
    } catch (error) {
      this.close(error as Error);
    }
  }

  /** Throws if the document is no better than the last. */
  async take(metadata: Metadata, isDownload: boolean): Promise<void> {
    const { location, wanted, signers } = this.source;
    const isFile = typeof location === 'string';
    if (isDownload) checkInDate(metadata.validUntil);
    const entity = this.pick(metadata);
    if (!entity) {
      const missing = new Error(`it holds no entity "${excerpt(wanted[0] ?? '')}"`);
      // This is how a federation expels a member. Without a signature, it may as well be the site's mistake.
      if (metadata.isAggregate && (isFile || signers.length > 0)) return this.close(missing);
      throw missing;
    }
    if (this.pinnedId !== undefined && entity.id !== this.pinnedId)
      throw new Error(
        `its entity id has changed from "${excerpt(this.pinnedId)}" to "${excerpt(entity.id)}"; if that is right, write it as ${this.source.role === 'issuer' ? 'name' : 'audience'}`,
      );
    if (!this.entity) this.entityId = entity.id;
    if (isDownload) checkInDate(entity.validUntil);
    this.result = await this.use(entity);
    if (this.entity) this.changes.push(...changesBetween(this.entity, entity));
    Object.assign(this, { entity, entityId: entity.id, pinnedId: isFile ? undefined : entity.id, problem: undefined });
  }

  private pick({ find, only, count, isAggregate }: Metadata): Entity | undefined {
    const { role, location, wanted, signers } = this.source;
    if (wanted.length === 0 && !only)
      throw new Error(`it holds ${count} entities; pick one with ${role === 'issuer' ? 'name' : 'audience'}`);
    // The last member of a federation must not stand in for another.
    const isFederation = isAggregate && wanted.length > 0 && (typeof location !== 'string' || signers.length > 0);
    const entity = wanted.map(find).find(Boolean) ?? (isFederation ? undefined : only);
    return entity && role === 'issuer' ? { ...entity, ...entity.issuerValidity } : entity;
  }

  private close(problem: Error): void {
    Object.assign(this, { result: undefined, entity: undefined, problem });
  }
}
