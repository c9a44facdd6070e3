import { excerpt } from '#lib/trust';
import type { Entity, EntityEndpoint, EntityKey } from '../entity.js';

const fingerprints = (keys: readonly EntityKey[]): string[] =>
  keys.map(({ certificate }) => certificate?.fingerprint256 ?? 'unreadable');
const urls = (endpoints: readonly EntityEndpoint[]): string[] =>
  endpoints.flatMap(({ url, responseUrl }) => (responseUrl ? [url, responseUrl] : url));

function watched({ id, application, issuerKeys }: Entity): Record<string, readonly string[]> {
  return {
    'entity id': [id],
    'signing keys': fingerprints([...application.signingKeys, ...issuerKeys]),
    'encryption keys': fingerprints(application.encryptionKeys),
    'consumer URLs': urls(application.consumers),
    'logout URLs': urls(application.logouts),
    'reply URLs': application.replyUrls,
    AuthnRequestsSigned: [String(application.signsRequests)],
    NameIDFormat: application.nameIdFormats,
  };
}

/** What an operator must be able to trace: where tokens go, and which keys are trusted. */
export function changesBetween(old: Entity, fresh: Entity): string[] {
  const before = watched(old);
  const list = (values: readonly string[] = []): string =>
    [...new Set(values)].map((value) => excerpt(value, 1000)).join(', ') || 'none';
  return Object.entries(watched(fresh))
    .filter(([name, values]) => String(values) !== String(before[name]))
    .map(([name, values]) => `${name} from ${list(before[name])} to ${list(values)}`);
}
