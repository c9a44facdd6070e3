import { randomBytes } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, test } from 'vitest';
import { Sealer } from '#lib/trust';
import { identity, type Identity } from '../support/pki.js';
import type { Reply } from '../support/reply.js';
import * as r from '../support/requests.js';
import { proving, reference, samlReference, x509Data } from '../support/secured.js';
import { eventually, FILE_USERS, startSts, type Sts } from '../support/sts.js';

const SECRET = 'a sealing secret of thirty-two or more characters';
const FORMS = ['RequestedAttachedReference', 'RequestedUnattachedReference'];
const LONG = `urn:long:${'x'.repeat(200)}`;
const STRANGER = /needs the role sts-delegate|delegation\.callers/;

let sts: Sts;
let holder: Identity;

const referenceIn = (reply: Reply, form = FORMS[1]): string => reply.one(form).firstChild.toString();
const issue = (content = '', audience = r.PAYROLL) => sts.soap(r.issue(r.appliesTo(audience) + content));
const verdict = async (target: string, content = '') => (await sts.soap(r.validate(target, content))).verdict;

beforeAll(async () => {
  const [first, signer] = await Promise.all([identity('CN=first'), identity('CN=second')]);
  holder = signer;
  const relyingParties = [{ audience: 'urn:listed', delegation: { callers: ['portal'] } }, { audiencePattern: '.*' }];
  const files = {
    'users.json': [...FILE_USERS, { username: 'portal', password: 'portal-password' }],
    'first.key': first.key,
    'first.crt': first.cert,
    'second.key': signer.key,
    'second.crt': signer.cert,
  };
  const signing = { key: 'first.key', cert: 'first.crt' };
  sts = await startSts({ relyingParties, signing, sealing: { secret: SECRET } }, { files });
});

describe.each([r.SAML2, r.SAML11, r.JWT].flatMap((type) => FORMS.map((form) => [type, form])))(
  '%s by its %s',
  (type, form) => {
    test('is validated, exchanged, renewed and cancelled', async () => {
      const issued = await issue(r.tokenType(type) + r.claims('emailaddress'));
      const first = referenceIn(issued, form);
      expect([
        await verdict(first),
        await verdict(first, r.appliesTo()),
        await verdict(first, r.appliesTo('urn:other')),
      ]).toEqual(['valid', 'valid', 'invalid']);
      expect(await sts.soap(r.validate(first, r.tokenType(r.SAML2)))).toMatchObject({
        subject: 'alice',
        audiences: [r.PAYROLL],
      });

      const renewed = await sts.soap(r.renew(first));
      expect([
        renewed.value('TokenType'),
        await verdict(issued.token),
        await verdict(first),
        await verdict(renewed.token, r.appliesTo()),
      ]).toEqual([type, 'invalid', 'invalid', 'valid']);
      expect((await sts.soap(r.renew(first))).code).toBe('wst:UnableToRenew');

      await sts.soap(r.cancel(referenceIn(renewed, form)));
      expect((await sts.soap(r.validate(renewed.token))).reason).toBe('The token was cancelled.');
    });

    test('is nothing to a stranger', async () => {
      const issued = await issue(r.tokenType(type));
      const [target, bob] = [referenceIn(issued, form), r.login('bob')];
      for (const request of [
        r.validate(target, '', bob),
        r.validate(target, r.tokenType(r.SAML2), bob),
        r.renew(target, '', bob),
        r.cancel(target, '', bob),
      ])
        expect((await sts.soap(request)).reason).toMatch(STRANGER);
      expect(await verdict(issued.token)).toBe('valid');
    });
  },
);

test.each(FORMS)('a security context is validated, renewed and cancelled by its %s', async (form) => {
  const signed = (reply: Reply, operation: string) => {
    const secret = Buffer.from(issued.value('BinarySecret')!, 'base64');
    const request = r.rst(r.target(operation, referenceIn(reply, form)), operation);
    return sts.soap(proving(secret, referenceIn(reply), r.login(), request));
  };
  const issued = await sts.soap(r.issue(r.tokenType(r.SCT)));
  expect(await verdict(referenceIn(issued, form))).toBe('valid');
  expect((await sts.soap(r.cancel(referenceIn(issued, form)))).reason).toContain('proof of its key');
  const renewed = await signed(issued, 'Renew');
  expect([(await signed(renewed, 'Cancel')).status, await verdict(issued.token), await verdict(renewed.token)]).toEqual(
    [200, 'invalid', 'invalid'],
  );
});

test("a delegate of the token's party may use its reference, and no other", async () => {
  const target = referenceIn(await issue('', 'urn:listed'));
  const [portal, gateway] = [r.login('portal'), r.login('gateway')];
  for (const operation of [r.validate, r.renew])
    expect((await sts.soap(operation(target, '', gateway))).reason).toMatch(STRANGER);
  expect((await sts.soap(r.cancel(referenceIn(await issue()), '', portal))).reason).toMatch(STRANGER);
  expect((await sts.soap(r.validate(target, '', portal))).verdict).toBe('valid');
  const renewed = await sts.soap(r.renew(target, '', portal));
  expect([renewed.subject, (await sts.soap(r.cancel(referenceIn(renewed), '', portal))).status]).toEqual([
    'alice',
    200,
  ]);
});

test('a renewal keeps the audiences and the claims that were asked for', async () => {
  const participants = '<t:Participants><t:Participant>urn:also</t:Participant></t:Participants>';
  const renewed = await sts.soap(r.renew(referenceIn(await issue(r.claims('emailaddress') + participants))));
  expect([renewed.audiences, renewed.claims]).toEqual([
    [r.PAYROLL, 'urn:also'],
    { emailaddress: ['alice@example.org'] },
  ]);
  const unasked = await issue();
  expect((await sts.soap(r.renew(referenceIn(unasked)))).claims).toEqual(unasked.claims);
  expect((await sts.soap(r.renew(referenceIn(await issue('<t:Renewing Allow="false"/>'))))).reason).toContain(
    'Allow="false"',
  );
});

test('cancelling the first reference of a line ends its latest token', async () => {
  const issued = await issue();
  const latest = await sts.soap(r.renew((await sts.soap(r.renew(issued.token))).token));
  for (const _ of ['once', 'again']) expect((await sts.soap(r.cancel(reference(issued.tokenId)))).status).toBe(200);
  expect((await sts.soap(r.validate(latest.token))).reason).toBe('The token was cancelled.');
});

test('a reference expires with its token', async () => {
  const target = referenceIn(await issue(`<t:Lifetime><u:Expires>${r.inSeconds(3)}</u:Expires></t:Lifetime>`));
  await eventually(async () => (await sts.soap(r.validate(target))).reason?.includes('expired'));
  expect((await sts.soap(r.renew(target))).reason).toContain('expired');
});

test('a reference is no proof of a user, and a made-up one names no token', async () => {
  const target = referenceIn(await issue());
  for (const element of ['OnBehalfOf', 'ActAs'])
    expect(
      (await sts.soap(r.issue(`${r.appliesTo()}<t:${element}>${target}</t:${element}>`, r.login('gateway')))).reason,
    ).toContain('Send the token itself');
  expect((await sts.soap(r.issue(r.appliesTo(), target), '/sts/saml')).code).toBe('wsse:InvalidSecurity');
  const madeUp = samlReference(`_${randomBytes(120).toString('base64url')}`);
  expect([await verdict(madeUp), (await sts.soap(r.cancel(madeUp))).reason]).toEqual([
    'invalid',
    expect.stringContaining('names no token'),
  ]);
});

test("a reference to a user's login gives a delegate no token for another party", async () => {
  const login = await issue('', sts.url);
  const exchange = (target: string, caller: string, scope = r.appliesTo()) =>
    sts.soap(r.validate(target, r.tokenType(r.SAML2) + scope, r.login(caller)));
  const participants = `<t:Participants><t:Participant>${r.PAYROLL}</t:Participant></t:Participants>`;
  for (const scope of [r.appliesTo(), participants]) {
    const reply = await exchange(referenceIn(login), 'gateway', scope);
    expect(reply.subject ?? reply.reason).toContain('Send the token itself');
  }
  for (const reply of [await exchange(login.token, 'gateway'), await exchange(referenceIn(login), 'alice')])
    expect([reply.subject, reply.audiences]).toEqual(['alice', [r.PAYROLL]]);
});

test('a reference gives its subject no method that the login lacks', async () => {
  const forUser = async (element: string, token: string) =>
    (await sts.soap(r.issue(`${r.appliesTo(sts.url)}<t:${element}>${token}</t:${element}>`, r.login('gateway')))).token;
  const methodless = await forUser('OnBehalfOf', await forUser('ActAs', r.login()));
  const byPassword = await issue();
  const send = (request: string) => sts.soap(request, '/sts/saml');
  const target = referenceIn(byPassword);
  for (const request of [r.validate(target, r.tokenType(r.SAML2), methodless), r.renew(target, '', methodless)]) {
    const reply = await send(request);
    expect(reply.subject ?? reply.reason).toContain('Send the token itself');
  }
  expect((await send(r.validate(target, '', methodless))).verdict).toBe('valid');
  expect((await send(r.renew(byPassword.token, '', methodless))).subject).toBe('alice');
});

describe('what a reference does not tell is not guessed:', () => {
  const untold = (part: string) => `The reference does not tell the token's ${part}. Send the token itself.`;
  const reasonOf = async (request: string) => (await sts.soap(request)).reason;

  test('a long audience', async () => {
    const issued = await issue('', LONG);
    const target = referenceIn(issued);
    for (const request of [
      r.validate(target, r.appliesTo(LONG)),
      r.validate(target, r.tokenType(r.JWT)),
      r.validate(target, '', r.login('gateway')),
      r.renew(target),
    ])
      expect(await reasonOf(request)).toContain(untold('audience'));
    expect([await verdict(target), (await sts.soap(r.cancel(target))).status, await verdict(issued.token)]).toEqual([
      'valid',
      200,
      'invalid',
    ]);
  });

  test('a public key', async () => {
    const target = referenceIn(await issue(`${r.keyType('PublicKey')}<t:UseKey>${x509Data(holder)}</t:UseKey>`));
    expect([await verdict(target), await reasonOf(r.renew(target))]).toEqual([
      'valid',
      expect.stringContaining(untold('key')),
    ]);
  });

  test('the lifetime in an id of format 1 without an outline', async () => {
    const sealer = new Sealer({ current: { keys: { sealing: [Buffer.from(SECRET)] } } } as any);
    const target = samlReference(
      `_${sealer.seal('receipt', JSON.stringify([1, 1, 0, Date.now(), 0, ['file', 'alice']]))}`,
    );
    expect(await reasonOf(r.validate(target))).toContain(untold('lifetime'));
    expect(await reasonOf(r.renew(target))).toContain(untold('type'));
    expect([
      (await sts.soap(r.cancel(target, '', r.login('bob')))).status,
      (await sts.soap(r.cancel(target))).status,
    ]).toEqual([500, 200]);
  });
});

test('REST takes a reference, and Issue writes nothing for one', async () => {
  const stored = () => readFileSync(join(sts.folder, 'data/store/data.mdb'));
  const before = stored();
  const body = r.rst(r.target('Validate', referenceIn(await issue(r.claims('name')))), 'Validate');
  expect(stored().equals(before)).toBe(true);
  const headers = { authorization: `Basic ${btoa('alice:alice-password')}` };
  expect((await sts.call('/token?action=validate', { body, headers })).text).toContain('/status/valid');
});

test('a reference ends with the key that signed its token', async () => {
  const issued = await issue();
  await sts.reload({ signing: { key: 'second.key', cert: 'second.crt' } });
  expect([await verdict(issued.token), await verdict(referenceIn(issued))]).toEqual(['invalid', 'invalid']);
});
