import { Injectable } from '@nestjs/common';
import { DiscoveryService } from '@nestjs/core';

type Port<Instance> = abstract new () => Instance;

/** Finds the Nest providers that extend a port, in whichever module they are. */
@Injectable()
export class Providers {
  private readonly found = new Map<Port<unknown>, unknown[]>();

  constructor(private readonly discovery: DiscoveryService) {}

  of<Instance>(port: Port<Instance>): readonly Instance[] {
    let instances = this.found.get(port);
    if (!instances) {
      const all = this.discovery.getProviders().map(({ instance }): unknown => instance);
      instances = [...new Set(all)].filter((instance) => instance instanceof port);
      this.found.set(port, instances);
    }
    return instances as Instance[];
  }
}
