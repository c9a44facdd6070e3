import fc from 'fast-check';
import { beforeAll, expect, test } from 'vitest';
import { mutate, mutation, xmlText } from '../support/arbitraries.js';
import { startCorpus } from '../support/corpus.js';
import { verifies, Xml } from '../support/reply.js';
import * as r from '../support/requests.js';
import { canonical } from '../support/secured.js';
import { startSts } from '../support/sts.js';

let corpus: Awaited<ReturnType<typeof startCorpus>>;
beforeAll(async () => {
  corpus = await startCorpus();
});

test('any text survives into a token that verifies', async () => {
  const texts = fc.sample(xmlText, { seed: 2, numRuns: 40 }).map((text, index) => `${index}${text}.`);
  const users = texts.map((text) => ({ username: text, password: text, roles: [text] }));
  // YAML would fold U+0085 and U+2028 if they stood in the file as they are.
  const sts = await startSts(
    {},
    {
      files: {
        'users.json': JSON.stringify(users).replace(
          /[\x7f-\uffff]/g,
          (it) => `\\u${it.charCodeAt(0).toString(16).padStart(4, '0')}`,
        ),
      },
    },
  );
  for (const [index, text] of texts.entries()) {
    const { token } = await sts.soap(
      r.issue(r.tokenType(index % 2 ? r.SAML2 : r.SAML11) + r.appliesTo(text), r.login(text, text)),
    );
    expect(new Xml(token)).toMatchObject({
      subject: text,
      audiences: [text],
      claims: { role: [text.replace(/\r\n?/g, '\n')] },
    });
    expect([
      verifies(token, sts.certificate),
      (await sts.soap(r.validate(token, '', r.login(text, text)))).verdict,
    ]).toEqual([true, 'valid']);
  }
});

test.each([r.SAML2, r.SAML11])('any change to what is signed makes %s invalid', async (type) => {
  const { sts } = corpus;
  const { token } = await sts.soap(r.issue(r.tokenType(type) + r.appliesTo()));
  // What a signature leaves open by design: how the XML is spelled, and the parts of Signature outside SignedInfo.
  const signedPart = (xml: string) =>
    canonical(xml)
      .replace(/(<\/ds:SignedInfo>).*(<\/ds:Signature>)/s, '$1$2')
      .replace(/(<ds:Signature)\b.*?(<ds:SignedInfo)/s, '$1$2');
  const holds = async (change: number[]) => {
    const changed = mutate(token, change);
    if ((await sts.soap(r.validate(changed))).verdict === 'valid') expect(signedPart(changed)).toBe(signedPart(token));
  };
  await fc.assert(fc.asyncProperty(mutation, holds), { seed: 3, numRuns: 300, endOnFailure: true });
});

test('the requests of the corpus are good as they are', async () => {
  const codes = await Promise.all(
    corpus.requests.map(async ([path, make]) => (await corpus.sts.soap(make(String), path)).code),
  );
  // The one with a derived key is signed with the context's own, and is there to be read.
  expect(codes.filter(Boolean)).toEqual(['wsse:FailedCheck']);
});

test('any request yields an answer or a well-formed fault', async () => {
  const holds = async (index: number, change: number[]) => {
    expect(await corpus.problemWith(index, (xml) => mutate(xml, change))).toBeUndefined();
  };
  await fc.assert(fc.asyncProperty(fc.noBias(fc.nat()), mutation, holds), {
    seed: 4,
    numRuns: 600,
    endOnFailure: true,
  });
});
