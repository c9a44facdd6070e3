import { isSecure } from '#lib/settings';
import { checkRequests, checkUnderstood, contentOf, readEnvelope } from '#lib/soap';
import { readBatch, readRst, RstCodec, type Rst } from '#lib/ws-trust';
import { checkCreated, findParty, StsError, TokenInspector, type PresentedToken } from '#lib/trust';
import { MessageSecurity } from '#lib/ws-security';
import type { XmlElement } from '#lib/xml';
import { firstNamed } from '../read-reply.js';
import { NOT_JUDGED, type Explanation } from './explanation.js';
import { refusalOf, type OfflineSts } from './offline-sts.js';

async function checkTokens(
  batch: readonly Rst[],
  credential: PresentedToken | undefined,
  { app, loader, audit }: OfflineSts,
): Promise<void> {
  if (credential?.format === 'password' && credential.created !== undefined) {
    checkCreated("The UsernameToken's Created", credential.created, loader.settings.limits.clockSkewSeconds);
  }
  for (const { request } of batch)
    if (request.operation === 'issue' && request.tokenType !== 'sct')
      findParty(loader.current.parties, request.audience);
  // A password is never tried: a wrong one would count towards the user's lock-out.
  for (const token of [
    credential,
    ...batch.flatMap(({ request }) => [request.target, request.onBehalfOf, request.actAs]),
  ]) {
    if (token && token.format !== 'password' && token.format !== 'name')
      await app.get(TokenInspector).inspect(token, audit);
  }
}

async function checkEnvelope(envelope: XmlElement, parse: (xml: string) => XmlElement, sts: OfflineSts): Promise<void> {
  const { app, loader, audit } = sts;
  const endpoint = loader.endpoints.find(({ path }) => path.toLowerCase() === audit.path.toLowerCase());
  if (!endpoint) throw new StsError('NotFound', `This STS has no SOAP endpoint ${audit.path}. Name one with --path.`);
  const parts = readEnvelope(envelope);
  const security = app.get(MessageSecurity);
  const incoming = { parts, policy: endpoint.policy, parse, audit, isSecure: isSecure(loader.settings) };
  const checked = await security.check(incoming);
  checkUnderstood(parts);
  const content = contentOf(parts.body);
  const source = { dialect: endpoint.dialect, references: checked.references, readers: [] };
  const isBatch = content.localName.endsWith('Collection');
  const batch = isBatch
    ? await readBatch(content, source, loader.settings.limits.batchSize)
    : [await readRst(content, source)];
  await checkRequests(security, checked, incoming, batch);
  await checkTokens(batch, checked.credential, sts);
}

function factsOf(root: XmlElement): Explanation['facts'] {
  const textOf = (name: string, within: XmlElement | undefined = root): string | undefined =>
    firstNamed(within, name)
      ?.subtree()
      .flatMap(({ childNodes }) => childNodes.map((node) => (node.nodeType === 3 ? node.data.trim() : '')))
      .join('');
  return {
    user: textOf('Username'),
    requestType: textOf('RequestType'),
    tokenType: textOf('TokenType'),
    keyType: textOf('KeyType'),
    appliesTo: textOf('AppliesTo'),
    created: textOf('Created'),
    claimsAskedFor: root.subtree().flatMap((element) => element.attribute('Uri') ?? []),
  };
}

export async function explainRequest(
  text: string,
  root: XmlElement,
  parse: (xml: string) => XmlElement,
  sts: OfflineSts | undefined,
): Promise<Explanation> {
  const kind = 'WS-Trust request';
  if (!sts) return { kind, facts: factsOf(root), verdict: NOT_JUDGED };
  const checkBare = async (): Promise<void> =>
    checkTokens([await sts.app.get(RstCodec).readRequest(text, undefined, sts.audit)], undefined, sts);
  const refusal = await refusalOf(() =>
    root.localName === 'Envelope' ? checkEnvelope(root, parse, sts) : checkBare(),
  );
  const verdict = `Nothing in its form, times, tokens or audience is refused at ${sts.audit.path}. The password, roles and claims are not checked.`;
  return { kind, facts: factsOf(root), refusal, verdict };
}
