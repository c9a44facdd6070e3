import { correctNamespace } from '#lib/ws-trust';
import { readToken } from '#lib/ws-security';
import { parseXml, type XmlElement } from '#lib/xml';
import { findSettingsFile } from '#lib/settings';
import { readInput } from '../input-file.js';
import { print, type CommonOptions } from '../output.js';
import { firstNamed, readReply } from '../read-reply.js';
import { explainRequest } from './explain-request.js';
import { explainToken } from './explain-token.js';
import type { Explanation } from './explanation.js';
import { openOfflineSts, refusalOf, type OfflineSts } from './offline-sts.js';
import { unwrap } from './unwrap.js';

async function explainReply(root: XmlElement, sts: OfflineSts | undefined): Promise<Explanation> {
  const { fault, token, valid, reason, cancelled } = readReply(root);
  if (fault)
    return { kind: 'SOAP fault', facts: fault, verdict: 'The log line with its request id has the exact cause.' };
  if (!token)
    return { kind: 'WS-Trust reply', facts: { status: cancelled ? 'cancelled' : valid ? 'valid' : 'invalid', reason } };
  const explanation = await explainToken(readToken(token), sts);
  return { ...explanation, kind: `WS-Trust reply: ${explanation.kind}` };
}

async function explain(text: string, sts: OfflineSts | undefined): Promise<Explanation> {
  if (!text.startsWith('<')) return explainToken({ format: 'jwt', compact: text }, sts);
  const parse = (xml: string): XmlElement =>
    parseXml(xml, { limits: sts?.loader.settings.limits, setting: 'limits', correctNamespace });
  const broken = await refusalOf(() => parse(text));
  if (broken) return { kind: 'broken XML', facts: {}, refusal: broken };
  const root = parse(text);
  if (firstNamed(root, 'RequestSecurityTokenResponse', 'Fault')) return explainReply(root, sts);
  if (root.localName === 'Envelope' || root.localName === 'RequestSecurityToken')
    return explainRequest(text, root, parse, sts);
  return explainToken(readToken(root.localName === 'Response' ? (firstNamed(root, 'Assertion') ?? root) : root), sts);
}

function linesOf({ kind, facts, claims = {}, signature, refusal, verdict }: Explanation): string[] {
  const label = (name: string): string =>
    `${name.replace(/[A-Z]/g, (letter) => ` ${letter.toLowerCase()}`)}:`.padEnd(18);
  const known = Object.entries({ ...facts, signature }).filter(([, value]) => value !== undefined);
  return [
    kind,
    ...known.map(([name, value]) => `  ${label(name)}${[value].flat().join(', ') || 'none'}`),
    ...Object.entries(claims).map(([uri, values]) => `  ${label('claim')}${uri} = ${values.join(', ')}`),
    refusal ? `Refused: ${refusal}` : (verdict ?? ''),
  ];
}

export async function inspect(file: string, options: CommonOptions & { readonly path?: string }): Promise<void> {
  const { text, path } = unwrap(await readInput(file));
  const addressed = path ?? /:To\b[^>]*>\s*([^<\s]+)/.exec(text)?.[1] ?? '';
  const config = findSettingsFile(options.config);
  const pathname = URL.canParse(addressed, 'http://sts') ? new URL(addressed || '/sts', 'http://sts').pathname : '/sts';
  const sts = config === undefined ? undefined : await openOfflineSts(config, options.path ?? pathname);
  try {
    const explanation = await explain(text, sts);
    print(
      options,
      { ...explanation, verdict: explanation.refusal ? undefined : explanation.verdict },
      linesOf(explanation),
    );
    if (explanation.refusal) process.exitCode = 1;
  } finally {
    await sts?.app.close();
  }
}
