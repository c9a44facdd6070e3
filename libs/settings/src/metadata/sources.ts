import type { X509Certificate } from 'node:crypto';
import { join } from 'node:path';
import { readCertificates } from '#lib/certificates';
import type { Entity, Feeds, Source, Subscription } from '#lib/metadata';
import type { LoadedSettings } from '../load-settings.js';
import { isUrl, withoutSecrets } from '../location.js';
import type { PartySettings } from '../schema.js';
import type { Path } from '../shape.js';
import { fromFile, type FileAccess } from '../state/files.js';
import { reasonOf } from '../user-error.js';
import type { MetadataStatus, Note } from './status.js';

// A larger file is read from the disk as a stream.
const MAX_KEPT_BYTES = 1_000_000;

type Written = Pick<PartySettings, 'metadata' | 'metadataCertificate' | 'metadataRefreshSeconds'>;

/** The metadata that one version of the settings names. The reader is loaded for the first. */
export class MetadataSources {
  feeds: Feeds | undefined;
  private readonly signers = new Map<string, X509Certificate[]>();

  constructor(
    private readonly loaded: LoadedSettings,
    private readonly keepsCopies: boolean,
  ) {}

  /** Throws for wrong settings only. Nothing if they name no metadata. */
  async check(
    written: Written,
    path: Path,
    access: FileAccess,
  ): Promise<Pick<Source, 'location' | 'signers'> | undefined> {
    const [{ metadata, metadataCertificate }, { errorAt }] = [written, access];
    if (metadata === undefined) {
      for (const name of ['metadataCertificate', 'metadataRefreshSeconds'] as const)
        if (written[name] !== undefined) throw errorAt([...path, name], 'needs metadata');
      return undefined;
    }
    const { problemOfUrl } = await import('#lib/metadata');
    const problem = isUrl(metadata) && (URL.canParse(metadata) ? problemOfUrl(new URL(metadata)) : 'it is not a URL');
    if (problem) throw errorAt([...path, 'metadata'], problem);
    const signers = metadataCertificate ? await this.signersIn(metadataCertificate, path, access) : [];
    return { location: isUrl(metadata) ? new URL(metadata) : metadata, signers };
  }

  /** What is wrong with the metadata itself is the subscription's problem. */
  async subscribe<Result>(
    role: Source['role'],
    written: Written,
    wanted: readonly string[],
    path: Path,
    access: FileAccess,
    use: (entity: Entity) => Result | Promise<Result>,
  ): Promise<Subscription<Result> | undefined> {
    const source = await this.check(written, path, access);
    if (!source) return undefined;
    const [{ settings, files }, file] = [this.loaded, String(source.location)];
    const content = (): Buffer | undefined =>
      (files.info(file)?.size ?? 0) > MAX_KEPT_BYTES ? undefined : files.read(file);
    this.feeds ??= new (await import('#lib/metadata')).Feeds(join(settings.dataDir, 'metadata'), this.keepsCopies);
    return this.feeds.subscribe(
      { ...source, role, wanted, refreshSeconds: written.metadataRefreshSeconds, content },
      use,
    );
  }

  private async signersIn(file: string, path: Path, access: FileAccess): Promise<X509Certificate[]> {
    const digest = access.files.digest(file);
    const signers =
      this.signers.get(digest) ?? (await fromFile(access, [...path, 'metadataCertificate'], file, readCertificates));
    this.signers.set(digest, signers);
    return signers;
  }
}

export const isFetched = ({ source }: Subscription): boolean => typeof source.location !== 'string';
export const locationOf = ({ source }: Subscription): string => withoutSecrets(String(source.location));

function generalNotes({ entity, unkept }: Subscription): Note[] {
  const { validUntil = Infinity, oddTimes = [] } = entity ?? {};
  const fix = 'Get new metadata from its owner.';
  const notes: (Note | undefined | false)[] = [
    validUntil < Date.now() && {
      message: `It expired at ${new Date(validUntil).toISOString()} (validUntil), and is still used.`,
      fix,
    },
    oddTimes.length > 0 && { message: `Its ${oddTimes.join(' and ')} cannot be read.`, fix },
    unkept && {
      message: `No copy can be kept for an outage: ${reasonOf(unkept)}.`,
      fix: 'Let the service write to dataDir.',
      isLogged: true,
    },
  ];
  return notes.filter((note) => !!note);
}

/** `refusal` is a fault that shows only beside the other settings. `more` says what else follows if it is closed. */
export function statusOf(
  subscription: Subscription<{ readonly notes: readonly Note[] }>,
  name: string | undefined,
  refusal?: string,
  more: string = '',
): MetadataStatus {
  const { source, result, problem } = subscription;
  const location = locationOf(subscription);
  const subject = `the ${source.role} "${name ?? location}"`;
  const isClosed = !result || refusal !== undefined;
  const reason = refusal ?? (problem ? reasonOf(problem) : isClosed && 'it is not fetched yet');
  const outcome = isClosed ? `The ${source.role} is closed.${more}` : 'The last good version stays in force.';
  return {
    subject,
    location,
    isClosed,
    problem: reason ? `The metadata of ${subject} cannot be used: ${location}: ${reason}. ${outcome}` : undefined,
    notes: [...generalNotes(subscription), ...(result?.notes ?? [])],
  };
}
