import { Controller, Get } from '@nestjs/common';
import { ApiDescription } from '#lib/http';
import { Providers, TrustSettings } from '#lib/trust';
import { tokenPaths } from './api-paths.js';

@Controller()
export class OpenApiController {
  constructor(
    private readonly settings: TrustSettings,
    private readonly providers: Providers,
  ) {}

  @Get('openapi.json')
  document(): object {
    return {
      openapi: '3.1.0',
      info: { title: 'keycloak-sts', version: '1' },
      servers: [{ url: this.settings.publicUrl }],
      paths: Object.assign(
        tokenPaths(),
        ...this.providers.of(ApiDescription).map((description) => description.paths()),
      ),
      components: {
        securitySchemes: {
          basic: { type: 'http', scheme: 'basic' },
          bearer: { type: 'http', scheme: 'bearer', description: 'A Keycloak access token' },
        },
      },
    };
  }
}
