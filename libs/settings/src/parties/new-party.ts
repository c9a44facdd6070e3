import { Files } from '#lib/files';
import { MetadataSources } from '../metadata/sources.js';
import { partyFromEntity } from '../metadata/party-from-entity.js';
import { readValues } from '../read-values.js';
import { relyingParty } from '../schema/relying-party.js';
import { nameOf } from '../shape.js';
import { Compiled } from '../state/compiled.js';
import { RuleFiles } from '../state/load-rules.js';
import type { SettingsLoader } from '../state/settings-loader.js';
import { reasonOf, UserError } from '../user-error.js';
import type { ErrorAt } from '../validate.js';
import { idsOf, writtenAddresses } from './load-parties.js';
import { PARTY_SHAPE, PartyCompiler } from './party-compiler.js';

const errorAt: ErrorAt = (path, problem) =>
  new UserError(`--${nameOf(path).replace(/[A-Z]/g, '-$&').toLowerCase()}: ${problem}.`);

/** Reads the metadata of a party that is to be added, as the service would. Throws if it could not be served. */
export async function describeNewParty(
  loader: SettingsLoader,
  values: Record<string, string | undefined>,
): Promise<{ entityId: string; warnings: string[] }> {
  const { settings, current } = loader;
  const written = readValues(JSON.parse(JSON.stringify(values)), relyingParty, PARTY_SHAPE, '.', errorAt);
  const [loaded, compiled] = [{ settings, errorAt, files: new Files() }, new Compiled()];
  const compiler = await PartyCompiler.of(
    { ...loaded, settings: { ...settings, additionalAuthenticationRules: undefined } },
    current.claims,
    current.keys,
    new RuleFiles(settings, compiled),
    compiled,
  );
  const own = await compiler.compile({ ...loaded, written, path: [] });
  const sources = new MetadataSources(loaded, false);
  const subscription = await sources.subscribe('relying party', written, idsOf(written), [], loaded, (entity) =>
    partyFromEntity(own, written, entity, compiler.surroundings),
  );
  await sources.feeds?.open(undefined);
  const { result, entityId = '', problem } = subscription ?? {};
  if (!result)
    throw errorAt(
      ['metadata'],
      `it cannot be used: ${problem ? reasonOf(problem).replace('with audience', 'with --audience') : 'it has not arrived'}`,
    );
  const other = current.parties.find(entityId);
  if (other && (other.address === entityId || loader.writtenParties.some((it) => idsOf(it).includes(entityId))))
    throw new UserError(`The relying party "${other.name}" has the address ${entityId} already.`);
  // A site must not choose an address that a stricter party, or the STS itself, answers to.
  if (!written.audience && (other || writtenAddresses(settings, [])(entityId)))
    throw new UserError(
      `${other ? `The relying party "${other.name}"` : 'The STS itself'} answers to ${entityId}. If that id is right, add --audience with it.`,
    );
  return { entityId, warnings: result.notes.flatMap(({ message, fix }) => (fix ? `${message} ${fix}` : [])) };
}
