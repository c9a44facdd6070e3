import { randomBytes } from 'node:crypto';
import { PARTNER, partnerAssertion } from './partner.js';
import { identity } from './pki.js';
import * as r from './requests.js';
import {
  addressTo,
  binaryToken,
  bodyOf,
  bound,
  encryptedKey,
  freshTimestamp,
  message,
  proving,
  reference,
  signature,
  x509Data,
} from './secured.js';
import { startSts } from './sts.js';

type Change = (xml: string) => string;

/** An STS, and good requests of every kind. Each applies a change: some before they are signed and encrypted, some after. */
export async function startCorpus() {
  const caller = await identity('CN=caller');
  const trust = {
    callers: { certificates: ['caller.crt'] },
    issuers: [{ name: PARTNER, certificates: ['caller.crt'] }],
  };
  const settings = {
    trust,
    limits: { failedLoginsPerMinute: 1e9 },
    relyingParties: [{ audiencePattern: '.*', certificate: 'caller.crt' }],
    allowNoAudience: true,
  };
  const sts = await startSts(settings, { files: { 'caller.crt': caller.cert } });
  const [saml2, saml11, jwt] = await Promise.all(
    [r.SAML2, r.SAML11, r.JWT].map(async (type) => (await sts.soap(r.issue(r.tokenType(type)))).token),
  );
  const context = await sts.soap(r.issue(r.tokenType(r.SCT)));
  const secret = Buffer.from(context.value('BinarySecret')!, 'base64');
  const lifetime = () =>
    `<t:Lifetime><u:Created>${r.inSeconds(0)}</u:Created><u:Expires>${r.inSeconds(60)}</u:Expires></t:Lifetime>`;
  const entropy = `<t:KeySize>256</t:KeySize><t:Entropy><t:BinarySecret Type="${r.T13}/Nonce">${randomBytes(32).toString('base64')}</t:BinarySecret></t:Entropy>`;
  const rich = () =>
    r.rst(
      `${r.appliesTo()}${r.claims('role', 'name?')}${lifetime()}${r.keyType('SymmetricKey')}${entropy}<t:Renewing OK="true"/>`,
    );
  const mixed = '/adfs/services/trust/13/certificatemixed';
  const derived = `<c:DerivedKeyToken u:Id="derived">${reference(context.value('Identifier')!)}<c:Offset>0</c:Offset><c:Length>24</c:Length><c:Nonce>AAAAAAAAAAAAAAAAAAAAAA==</c:Nonce></c:DerivedKeyToken>`;
  const requests: [path: string, make: (change: Change) => string][] = [
    [
      '/sts',
      (change) =>
        change(r.envelope(rich(), r.timestamp() + r.login('alice', undefined, r.nonce(String(Math.random()))))),
    ],
    [
      r.ADFS13,
      (change) =>
        change(
          r.envelope(r.batch([rich(), r.rst()]), r.login(), {
            soap: r.SOAP12,
            headers: '<a:MessageID>1</a:MessageID>',
          }),
        ),
    ],
    ['/sts', (change) => change(r.issue(`${r.keyType('PublicKey')}<t:UseKey>${x509Data(caller)}</t:UseKey>`))],
    [
      '/sts',
      (change) =>
        change(
          message(
            '',
            r.login(),
            bodyOf(
              r.rst(
                `${r.appliesTo()}${r.keyType('SymmetricKey')}<t:Entropy>${encryptedKey(secret, sts.certificate)}</t:Entropy>`,
              ),
            ),
          ),
        ),
    ],
    ...[saml2, saml11, jwt, context.token].map((token): [string, (change: Change) => string] => [
      '/sts',
      (change) => r.validate(change(token)),
    ]),
    ['/sts', (change) => change(r.issue(`<t:OnBehalfOf>${saml2}</t:OnBehalfOf>`, r.login('gateway')))],
    ['/sts/saml', (change) => r.issue('', partnerAssertion(caller, { audience: sts.url, edit: change }))],
    [
      '/sts',
      (change) => change(proving(secret, reference('#sct'), context.token.replace(/Id="[^"]*"/, 'Id="sct"'), r.rst())),
    ],
    ['/sts', (change) => change(proving(secret, reference('#derived'), derived, r.rst()))],
    ['/sts/symmetric', (change) => change(bound(sts.certificate, rich(), { token: r.login() }).xml)],
    ['/sts/symmetric', (change) => bound(sts.certificate, change(rich()), { token: change(r.login()) }).xml],
    [
      '/sts/asymmetric',
      (change) => change(bound(sts.certificate, r.rst(), { signer: caller, inClear: ['signature'] }).xml),
    ],
    [
      mixed,
      (change) => {
        const [stamp, to] = [freshTimestamp(), addressTo(sts.url + mixed)];
        return change(
          message(
            to,
            stamp + binaryToken(caller) + signature([stamp, to], caller.key, reference('#cert')),
            bodyOf(r.rst()),
          ),
        );
      },
    ],
  ];

  /** Says what is wrong with the answer, if anything: it must be well-formed, and no failure of ours. */
  async function problemWith(index: number, change: Change) {
    const [path, make] = requests[index % requests.length];
    let request: string;
    try {
      request = make(change);
    } catch {
      // The change broke what the tests' own signer needs.
      return undefined;
    }
    const reply = await sts.soap(request, path);
    if (
      reply.status === 200
        ? reply.one('Body').firstChild
        : reply.status === 500 &&
          /^(wsse|wst):|Mismatch|Understand/.test(reply.code ?? '') &&
          !reply.text.includes('Receiver')
    )
      return undefined;
    return `${(await sts.logOf(reply)).cause}\n${request}`;
  }
  return { sts, requests, problemWith };
}
