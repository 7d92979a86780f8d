/** Keeps a server up until it is released. `missing` says why there is none. */
export interface Hold {
  missing?: string;
  release(): Promise<void>;
}

export function start(name: string, options?: { keep?: boolean; definition?: URL }): Promise<Hold>;
