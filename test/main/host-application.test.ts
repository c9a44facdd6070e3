// StsModule in a Nest application that has routes and body parsers of its own.
import { resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import { expect, test } from 'vitest';
import { basic } from '../support/http.js';
import * as r from '../support/requests.js';
import { eventually, folderWith, startSts } from '../support/sts.js';

const application = (adapter: string) => `
import { StsModule } from '${pathToFileURL(resolve('dist/bundle/index.js'))}';
import { Body, Controller, Module, Post } from '${import.meta.resolve('@nestjs/common')}';
import { NestFactory } from '${import.meta.resolve('@nestjs/core')}';
import { FastifyAdapter } from '${import.meta.resolve('@nestjs/platform-fastify')}';
import { readFileSync } from 'node:fs';
class Own { echo(body) { return body; } }
Post('echo')(Own.prototype, 'echo', Object.getOwnPropertyDescriptor(Own.prototype, 'echo'));
Body()(Own.prototype, 'echo', 0);
Controller()(Own);
class App {}
Module({ imports: [await StsModule.forRoot()], controllers: [Own] })(App);
const app = await NestFactory.create(App, ${adapter}, { logger: false, abortOnError: false });
await app.listen(JSON.parse(readFileSync('sts.yaml')).port, '127.0.0.1');`;

const start = (settings: object, adapter = 'new FastifyAdapter()') =>
  startSts(settings, { files: { 'app.mjs': application(adapter) }, command: [process.execPath, 'app.mjs'] });

test("it serves SOAP, REST and browsers, reloads, and leaves the application's own routes alone", async () => {
  const relyingParties = [{ audience: r.PAYROLL, replyUrls: ['https://payroll.example.org/'] }];
  const sts = await start({ relyingParties });
  const json = { 'content-type': 'application/json' };
  for (const path of ['/sts', '/CXF-sts-keycloak/ut/'])
    expect((await sts.soap(r.issue(r.appliesTo()), path)).subject).toBe('alice');
  const body = JSON.stringify({ tokenType: 'jwt', appliesTo: r.PAYROLL });
  expect((await sts.call('/token', { body, headers: { ...json, ...basic('alice') } })).status).toBe(200);
  for (const path of ['/adfs/ls/', '/adfs/ls', '/ADFS/LS/']) {
    const page = await sts.call(path, {
      body: 'wa=wsignin1.0&wtrealm=urn:unknown',
      headers: { 'content-type': 'application/x-www-form-urlencoded' },
    });
    expect(await sts.logOf(page)).toMatchObject({ path: '/adfs/ls/', cause: expect.stringContaining('urn:unknown') });
  }
  expect([(await sts.call('/echo', { body, headers: json })).text, (await sts.call('/none')).status]).toEqual([
    body,
    404,
  ]);

  folderWith({ 'sts.yaml': { port: sts.port, usersFile: 'users.json', relyingParties: [] } }, sts.folder);
  await eventually(async () => (await sts.soap(r.issue(r.appliesTo()))).code === 'wst:InvalidScope');
});

test('what cannot work there fails at the start, and says why', async () => {
  await Promise.all([
    expect(start({}, "Object.assign(new FastifyAdapter(), { getType: () => 'express' })")).rejects.toThrow(
      'needs Fastify',
    ),
    expect(start({ management: { port: 9 } })).rejects.toThrow('management: needs serve()'),
    expect(start({ claims: [{ name: 'a', uri: 'urn:a', source: 'none' }] })).rejects.toThrow('claims[0].source'),
  ]);
});
