import { once } from 'node:events';
import { connect } from 'node:net';
import { text } from 'node:stream/consumers';
import { brotliCompressSync, deflateRawSync, deflateSync, gzipSync } from 'node:zlib';
import { beforeAll, describe, expect, test } from 'vitest';
import { basic } from '../support/http.js';
import * as r from '../support/requests.js';
import { startSts, type Sts } from '../support/sts.js';

const PASSWORD = ' pä€ß ';
const LOGIN = r.login('zoë', PASSWORD);
const CLEAN = r.issue(r.appliesTo() + r.claims('role'), LOGIN);
const withScope = (scope: string) => r.issue(scope + r.claims('role'), LOGIN);
const withSecurity = (security: string) => r.issue(r.appliesTo() + r.claims('role'), security);
const declared = (encoding: string) => `<?xml version="1.0" encoding="${encoding}"?>${CLEAN}`;
const windows = (xml: string) => Buffer.from(xml.replace('€', '\x80'), 'latin1');
const utf16 = (xml: string) => Buffer.from(xml, 'utf16le');
const type = (value: string) => ({ 'content-type': value });

let sts: Sts;
beforeAll(async () => {
  const users = [
    { username: 'zoë', password: PASSWORD, roles: ['employee'] },
    { username: 'bob', password: 'bob-password' },
  ];
  sts = await startSts({ relyingParties: [{ audience: r.PAYROLL }] }, { files: { 'users.json': users } });
});

describe('gives the same token as a clean request', () => {
  test.each<[string, string | Buffer, object?]>([
    ['clean', CLEAN],
    ['a UTF-8 byte-order mark', `\uFEFF${declared('utf-8')}`],
    ['UTF-16LE with a mark', utf16(`\uFEFF${declared('utf-16')}`)],
    ['UTF-16BE without a mark, called UTF-8', utf16(CLEAN).swap16(), type('text/xml; charset=utf-8')],
    ['UTF-8 called UTF-16', declared('utf-16')],
    ['UTF-8 called Latin-1', CLEAN, type('text/xml; charset=ISO-8859-1')],
    ['Windows-1252 by the header', windows(CLEAN), type('text/xml; charset="windows-1252"')],
    ['Windows-1252 declared as Latin-1', windows(declared('ISO-8859-1'))],
    ['Windows-1252 unnamed', windows(CLEAN)],
    ['Windows-1252 called UTF-8', windows(declared('UTF-8')), type('text/xml; charset=utf-8')],
    ['blank lines before the declaration, and CRLF', `\r\n \r\n${declared('utf-8').replaceAll('><', '>\r\n<')}`],
    ['comments', CLEAN.replace('zoë', 'z<!-- -->oë').replaceAll('><', '><!-- & --><')],
    ['CDATA', CLEAN.replace(PASSWORD, `<![CDATA[${PASSWORD}]]>`)],
    ['values on lines of their own', CLEAN.replace(/>(zoë|http[^<]+)</g, '>\n  $1\n<')],
    ['gzip', gzipSync(CLEAN), { 'content-encoding': 'gzip' }],
    ['gzip unnamed', gzipSync(CLEAN)],
    ['deflate', deflateSync(CLEAN), { 'content-encoding': 'deflate' }],
    ['raw deflate', deflateRawSync(CLEAN), { 'content-encoding': 'deflate' }],
    ['brotli', brotliCompressSync(CLEAN), { 'content-encoding': 'br' }],
    ['chunks', CLEAN, { 'transfer-encoding': 'chunked' }],
    ['Expect: 100-continue', CLEAN, { expect: '100-continue' }],
    ['a wrong SOAPAction', CLEAN, { soapaction: 'https://sts.example.org/' }],
    ['a JSON Content-Type', CLEAN, type('application/json')],
    ['a broken Content-Type', CLEAN, type('xml;;')],
    ['an empty Content-Type', CLEAN, type('')],
    [
      'the password before the name',
      withSecurity(
        `<o:UsernameToken><o:Password>${PASSWORD}</o:Password>${r.nonce('first')}<o:Username>zoë</o:Username></o:UsernameToken>`,
      ),
    ],
    [
      'times with an offset and many decimals',
      withSecurity(
        LOGIN + r.timestamp(r.inSeconds(7200).replace('Z', '4567+02:00'), r.inSeconds(300).replace('Z', '')),
      ),
    ],
    [
      'AppliesTo as bare text',
      withScope(`<p:AppliesTo xmlns:p="http://www.w3.org/ns/ws-policy"> ${r.PAYROLL} </p:AppliesTo>`),
    ],
    [
      'AppliesTo in old namespaces',
      withScope(
        r
          .appliesTo()
          .replace('2004/09', '2002/12')
          .replace('<a:EndpointReference', '$& xmlns:a="http://schemas.xmlsoap.org/ws/2004/08/addressing"'),
      ),
    ],
    ['the same AppliesTo twice', withScope(r.appliesTo() + r.appliesTo())],
    ["the WSDL's own namespace, with its slash", CLEAN.replace(`xmlns:t="${r.T13}"`, `xmlns:t="${r.T13}/"`)],
    [
      'namespaces with https, and without their slash',
      CLEAN.replace(r.WSSE, r.WSSE.replace('http', 'https')).replace(r.SOAP11, r.SOAP11.slice(0, -1)),
    ],
    [
      'each addressing header twice',
      CLEAN.replace('<s:Header>', `$&${'<a:Action>x</a:Action><a:MessageID>1</a:MessageID>'.repeat(2)}`),
    ],
  ])('%s', async (_, body, headers) => {
    expect(await sts.soap(body, '/sts', { headers })).toMatchObject({
      subject: 'zoë',
      audiences: [r.PAYROLL],
      claims: { role: ['employee'] },
    });
  });
});

describe('is refused, with the cause and the cure', () => {
  test.each<[string, string | Buffer, string, RegExp, object?]>([
    ['a trimmed password', CLEAN.replace(PASSWORD, PASSWORD.trim()), 'wsse:FailedAuthentication', /authenticated/],
    [
      'a bare & in the password',
      CLEAN.replace(PASSWORD, 'top&secret'),
      'wst:InvalidRequest',
      /line 1, column \d+.*&amp;/,
    ],
    ['a bare < in the password', CLEAN.replace(PASSWORD, 'top<secret'), 'wst:InvalidRequest', /&lt;/],
    ['two UsernameTokens', withSecurity(LOGIN + r.login('bob')), 'wsse:InvalidSecurity', /more than one UsernameToken/],
    [
      'two passwords',
      withSecurity(r.login('zoë', PASSWORD, '<o:Password>x</o:Password>')),
      'wsse:InvalidSecurity',
      /more than one Password/,
    ],
    [
      'two Security headers',
      CLEAN.replace('</s:Header>', `<o:Security>${r.login('bob')}</o:Security>$&`),
      'wsse:InvalidSecurity',
      /more than one Security/,
    ],
    ['HTTP Basic for another user', CLEAN, 'wsse:InvalidSecurity', /differ/, basic('bob')],
    [
      'a UsernameToken outside the Security header',
      r.envelope(r.rst(r.appliesTo()), '', { headers: LOGIN }),
      'wsse:InvalidSecurity',
      /no credentials/,
    ],
    [
      'two Bodies',
      CLEAN.replace('</s:Envelope>', `<s:Body>${r.rst()}</s:Body>$&`),
      'wst:InvalidRequest',
      /more than one Body/,
    ],
    [
      'two different AppliesTo',
      withScope(r.appliesTo() + r.appliesTo('urn:other')),
      'wst:InvalidRequest',
      /two different AppliesTo/,
    ],
    ['an empty AppliesTo', withScope('<t:AppliesTo/>'), 'wst:InvalidRequest', /holds no address/],
    [
      'an unknown AppliesTo as bare text',
      withScope('<AppliesTo>urn:a&lt;b</AppliesTo>'),
      'wst:InvalidScope',
      /"urn:a<b"/,
    ],
    [
      'a misspelled AppliesTo',
      withScope(`<t:Appliesto>${r.PAYROLL}</t:Appliesto>`),
      'wst:BadRequest',
      /Appliesto.*Accepted:.*AppliesTo/,
    ],
    ['an unknown TokenType', withScope(r.appliesTo() + r.tokenType('urn:x')), 'wst:BadRequest', /urn:x.*SAML 2.0/],
    [
      'no RequestType',
      CLEAN.replace(/<t:RequestType>.*?<\/t:RequestType>/, ''),
      'wst:InvalidRequest',
      /needs a RequestType/,
    ],
    ['Kerberos', withScope('<t:BinaryExchange/>'), 'wst:BadRequest', /Kerberos/],
    [
      'a date that does not exist',
      withSecurity(r.timestamp('2030-02-30T00:00:00Z') + LOGIN),
      'wsse:InvalidSecurity',
      /not a time/,
    ],
    [
      'encodings that disagree',
      windows(declared('windows-1251')),
      'wst:InvalidRequest',
      /different encodings/,
      type('text/xml; charset=windows-1252'),
    ],
    ['no body', '', 'wst:InvalidRequest', /no body/],
    ['JSON', '{}', 'wst:InvalidRequest', /not well-formed/],
    ['another envelope', CLEAN.replace(r.SOAP11, 'urn:x'), 's:VersionMismatch', /soap-envelope/],
  ])('%s', async (_, body, code, reason, headers) => {
    const reply = await sts.soap(body, '/sts', { headers });
    expect(reply).toMatchObject({ status: 500, code, reason: expect.stringMatching(reason) });
    expect(reply.text + JSON.stringify(await sts.logOf(reply))).not.toMatch(/secret|pä€ß/);
  });

  test('a Content-Length that counts characters', async () => {
    const socket = connect(sts.port, '127.0.0.1');
    await once(socket, 'connect');
    socket.write(`POST /sts HTTP/1.1\r\nHost: x\r\nContent-Length: ${CLEAN.length}\r\n\r\n${CLEAN}`);
    expect(await text(socket)).toContain('Content-Length must count bytes');
  });
});
