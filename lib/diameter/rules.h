/* The grammar of each command and group, as constant data. Any thread may read it. */
#pragma once

#include "lib/diameter/dictionary.h"

enum {
    MESSAGE_RULES_MAX = 48,
    GROUP_RULES_MAX = 64,
    RULE_UNBOUNDED = UINT8_MAX,
};

enum rule_kind {
    RULE_PLAIN,
    RULE_FIRST,
    RULE_IGNORED,
};

struct rule {
    uint16_t id; /* enum avp_id */
    uint8_t min; /* 0 or 1 */
    uint8_t max;
    uint8_t kind; /* enum rule_kind */
};

struct grammar {
    const struct rule *rules; /* in the specification's order */
    const uint16_t *numbers;  /* by AVP: its rule's place in all_rules, or 0 */
    uint16_t first_number;
    uint8_t count;
    uint8_t required; /* how many rules have a min */
    bool open;        /* it has *[ AVP ] */
};

extern const struct rule all_rules[];

/* Each has `rules` NULL where there is no grammar. Answers with the E bit have COMMAND_UNKNOWN's.
 */
extern const struct grammar group_grammars[AVP_COUNT];
extern const struct grammar request_grammars[COMMAND_COUNT], answer_grammars[COMMAND_COUNT];

/* NULL if the grammar does not name the AVP. */
static inline const struct rule *grammar_rule(const struct grammar *grammar, enum avp_id id)
{
    return grammar->rules && grammar->numbers[id] ? &all_rules[grammar->numbers[id]] : NULL;
}
