import { Module } from '@nestjs/common';
import { BrowserState } from './browser-state.js';
import { SignIns } from './sign-in.js';
import { SignOuts } from './sign-out.js';
import { WsFederation } from './ws-federation.js';

export { WsFederation };

@Module({ providers: [BrowserState, SignIns, SignOuts, WsFederation] })
export class WsFederationModule {}
