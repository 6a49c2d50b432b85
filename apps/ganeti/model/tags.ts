/** Cluster tags that begin with `htools:` say what the tags of nodes and instances mean. */

export const STANDBY_PREFIX = "htools:standby:";

export class TagRules {
  private readonly exclusion: string[];
  private readonly desired: string[];
  private readonly location: string[];
  private readonly migration: string[];
  private readonly allowedMigrations: string[][];

  constructor(clusterTags: readonly string[], exclusionTags: readonly string[] = []) {
    const declared = (kind: string): string[] => {
      const prefix = `htools:${kind}:`;
      return clusterTags.filter((tag) => tag.startsWith(prefix)).map((t) => t.slice(prefix.length));
    };
    const withColon = (name: string): string => `${name}:`;
    this.exclusion = [...exclusionTags.map(withColon), ...declared("iextags").filter(Boolean)];
    this.desired = declared("desiredlocation").filter(Boolean);
    this.location = declared("nlocation").map(withColon);
    this.migration = declared("migration").map(withColon);
    this.allowedMigrations = declared("allowmigration")
      .map((rule) => rule.split("::"))
      .filter((sides) => sides.length === 2);
  }

  /** Instances that share one of these should not share a primary node. */
  exclusionTags(instanceTags: readonly string[]): string[] {
    return matching(instanceTags, this.exclusion);
  }

  desiredLocations(instanceTags: readonly string[]): string[] {
    return matching(instanceTags, this.desired);
  }

  /** Nodes that share one of these may fail together. */
  locations(nodeTags: readonly string[]): string[] {
    return matching(nodeTags, this.location);
  }

  /** An instance migrates only to a node that accepts all of these. */
  migrationTags(nodeTags: readonly string[]): string[] {
    return matching(nodeTags, this.migration);
  }

  acceptedMigrationTags(nodeTags: readonly string[]): string[] {
    const own = this.migrationTags(nodeTags);
    const allowed = this.allowedMigrations.flatMap(([from = "", to = ""]) =>
      own.includes(to) ? [from] : [],
    );
    return [...new Set([...own, ...allowed])];
  }
}

function matching(tags: readonly string[], prefixes: string[]): string[] {
  if (tags.length === 0) return [];
  const found = tags.filter((tag) => prefixes.some((prefix) => tag.startsWith(prefix)));
  return found.length > 1 ? [...new Set(found)] : found;
}
