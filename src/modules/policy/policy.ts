import { Injectable } from '@nestjs/common';
import type { Bundle } from '../../protocol/bundle';
import type { RuleConfig } from '../config/config';
import { LiveConfig } from '../config/live-config';
import { type BundleFacts, explain, type Explanation } from './explain';
import { RuleIndex } from './rule-index';

/** The ordered rules in force. The first match wins, and no match means dropped. */
@Injectable()
export class Policy {
  private index = new RuleIndex([]);

  constructor(private readonly config: LiveConfig) {
    config.follow(({ policy }) => (this.index = new RuleIndex(policy)));
  }

  /** `from` is the name of a link or a tunnel, or `local`. */
  match(from: string, bundle: Bundle): RuleConfig | undefined {
    return this.index.match(from, bundle);
  }

  explain(from: string, facts: BundleFacts): Explanation {
    return explain(this.config.current.policy, from, facts);
  }
}
