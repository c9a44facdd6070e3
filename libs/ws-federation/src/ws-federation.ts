import { Injectable } from '@nestjs/common';
import type { FastifyReply, FastifyRequest } from 'fastify';
import { Audited, type Exchange } from '#lib/http';
import { BrowserSignIn, Providers, SIGN_IN_PATHS, StsError, TrustSettings, unavailable } from '#lib/trust';
import { BrowserState } from './browser-state.js';
import { sendError } from './pages.js';
import { readParameters } from './parameters.js';
import { SignIns, type SignInJourney } from './sign-in.js';
import { SignOuts, type SignOutJourney } from './sign-out.js';

const SIGN_IN = 'wsignin1.0';
const SIGN_OUT = 'wsignout1.0';
const CLEAN_UP = 'wsignoutcleanup1.0';

/** WS-Federation 1.2 §13, the passive requestor profile. */
@Injectable()
export class WsFederation {
  private readonly home: string;

  constructor(
    { publicUrl }: TrustSettings,
    private readonly providers: Providers,
    private readonly audited: Audited,
    private readonly browser: BrowserState,
    private readonly signIns: SignIns,
    private readonly signOuts: SignOuts,
  ) {
    this.home = publicUrl + SIGN_IN_PATHS[0];
  }

  begin(request: FastifyRequest, reply: FastifyReply): Promise<void> {
    return this.run(request, reply, async (exchange) => {
      const parameters = await readParameters(exchange);
      const { wa, 'sts-home': wasSentHome } = parameters;
      if (wa !== SIGN_IN && wa !== SIGN_OUT && wa !== CLEAN_UP)
        throw new StsError(
          'InvalidRequest',
          `Start at your application. This address takes wa=${SIGN_IN} and wa=${SIGN_OUT}.`,
        );
      // Our cookies are under publicUrl's host, and a browser sends none with another site's POST.
      const lacksCookies =
        request.hostname.toLowerCase() !== new URL(this.home).hostname || (wa !== SIGN_IN && request.method === 'POST');
      if (lacksCookies && !wasSentHome)
        return void reply.redirect(`${this.home}?${new URLSearchParams({ ...parameters, 'sts-home': '1' })}`, 303);
      await (wa === SIGN_IN ? this.signIns : this.signOuts).begin(exchange, this.keeper, parameters);
    });
  }

  callback(request: FastifyRequest, reply: FastifyReply): Promise<void> {
    return this.run(request, reply, async (exchange) => {
      const { state = '' } = await readParameters(exchange);
      const journey = this.browser.takeJourney<SignInJourney | SignOutJourney>(exchange, state);
      if (!journey)
        throw new StsError(
          'InvalidSecurity',
          'This sign-in is over, took too long, or did not start in this browser. Allow cookies, go back to the application, and start again.',
        );
      if ('order' in journey) await this.signIns.finish(exchange, this.keeper, journey);
      else this.signOuts.finish(exchange, journey);
    });
  }

  private get keeper(): BrowserSignIn {
    const [keeper] = this.providers.of(BrowserSignIn);
    if (!keeper) throw unavailable('browser sign-in needs the keycloak setting');
    return keeper;
  }

  private run(
    request: FastifyRequest,
    reply: FastifyReply,
    answer: (exchange: Exchange) => Promise<void>,
  ): Promise<void> {
    return this.audited.run(request, reply, 'sign-in', answer, (error, { trail }) =>
      sendError(reply, error, trail.id, trail.operation === 'sign-out' ? `${this.home}?wa=${SIGN_OUT}` : undefined),
    );
  }
}
