/* Several passes over the dictionary lay every rule in one array, and give each grammar a table
 * from AVP to rule. The compiler does all of it. */
#include "lib/diameter/rules.h"

#define ENDING_OPEN   true
#define ENDING_CLOSED false

/* NOLINTBEGIN(bugprone-macro-parentheses): the rules are terms of a sum, or initialisers */

/* Where each grammar's rules lie. */
#define EXTENT(name, ...) FIRST_OF_##name, LAST_OF_##name = FIRST_OF_##name - 1 __VA_ARGS__,
enum {
    NO_RULE,
#define RULE(...)              +1
#define GROUP(id, ending, ...) EXTENT(GROUP_##id, __VA_ARGS__)
#define REQUEST(id, ...)       EXTENT(REQUEST_##id, __VA_ARGS__)
#define ANSWER(id, ...)        EXTENT(ANSWER_##id, __VA_ARGS__)
#include "lib/diameter/dictionary/all.def"
    RULES_END
};
#define RULES_OF(name) (LAST_OF_##name - FIRST_OF_##name + 1)

const struct rule all_rules[RULES_END] = {
    {0},
#define RULE(id, min, max, kind) {id, min, max, kind},
#define GROUP(id, ending, ...)   __VA_ARGS__
#define REQUEST(id, ...)         __VA_ARGS__
#define ANSWER(id, ...)          __VA_ARGS__
#include "lib/diameter/dictionary/all.def"
};

/* __COUNTER__ numbers the rules in the order that they have above. */
#define NUMBERS(name, limit, ...)                                                                  \
    static const uint16_t numbers_of_##name[AVP_COUNT] = {__VA_ARGS__};                            \
    _Static_assert(RULES_OF(name) <= (limit), #name " has too many rules");
_Static_assert(__COUNTER__ == NO_RULE, "the count starts here");
#define RULE(id, ...)          [id] = __COUNTER__,
#define GROUP(id, ending, ...) NUMBERS(GROUP_##id, GROUP_RULES_MAX, __VA_ARGS__)
#define REQUEST(id, ...)       NUMBERS(REQUEST_##id, MESSAGE_RULES_MAX, __VA_ARGS__)
#define ANSWER(id, ...)        NUMBERS(ANSWER_##id, MESSAGE_RULES_MAX, __VA_ARGS__)
#include "lib/diameter/dictionary/all.def"
_Static_assert(__COUNTER__ == RULES_END, "each rule is counted once");

#define GRAMMAR(name, open, ...)                                                                   \
    {&all_rules[FIRST_OF_##name],                                                                  \
     numbers_of_##name,                                                                            \
     FIRST_OF_##name,                                                                              \
     RULES_OF(name),                                                                               \
     0 __VA_ARGS__,                                                                                \
     open},

const struct grammar group_grammars[AVP_COUNT] = {
#define RULE(id, min, ...)     +min
#define GROUP(id, ending, ...) [AVP_##id] = GRAMMAR(GROUP_##id, ENDING_##ending, __VA_ARGS__)
#include "lib/diameter/dictionary/all.def"
};

const struct grammar request_grammars[COMMAND_COUNT] = {
#define RULE(id, min, ...) +min
#define REQUEST(id, ...)   [COMMAND_##id] = GRAMMAR(REQUEST_##id, ENDING_OPEN, __VA_ARGS__)
#include "lib/diameter/dictionary/all.def"
};

const struct grammar answer_grammars[COMMAND_COUNT] = {
#define RULE(id, min, ...) +min
#define ANSWER(id, ...)    [COMMAND_##id] = GRAMMAR(ANSWER_##id, ENDING_OPEN, __VA_ARGS__)
#include "lib/diameter/dictionary/all.def"
};

/* NOLINTEND(bugprone-macro-parentheses) */
