/* Judges answers. Every one has its result read; those of checked calls get the rest. */
#include <inttypes.h>
#include <stdarg.h>

#include "lib/base/text.h"
#include "lib/diameter/grammar.h"
#include "perf/load/engine/vectors.h"
#include "perf/load/engine/worker.h"

enum {
    SEQUENCE_NUMBER_MAX = 65535, /* TS 29.328 6.1.2.1 */
};

void fault_note(struct worker *worker, enum fault fault, const char *format, ...)
{
    va_list arguments;

    if (worker->tally->faults[fault].count++)
        return;
    va_start(arguments, format);
    vsnprintf(worker->tally->faults[fault].example, EXAMPLE_SIZE, format, arguments);
    va_end(arguments);
}

static bool refuse(struct worker *worker, const struct call *call, enum fault fault,
                   const char *what, const char *detail)
{
    fault_note(worker, fault, "%s for IMSI %.*s%s%s%s%s",
               command_definitions[call->step->kind->command].answer_name, call->card->imsi_len,
               (const char *)call->card->imsi, *what ? ": " : "", what, *detail ? " " : "", detail);
    return false;
}

static void result_count(struct command_tally *command, const struct message *answer,
                         struct result result)
{
    struct result_count *row = tally_result(command, result.code, result.vendor);

    if (row->count++ || result_ok(result))
        return;

    struct span said = avp_span(message_find(answer, AVP_ERROR_MESSAGE));
    bool blames = result.failed.id != AVP_UNKNOWN;
    snprintf(row->example, sizeof row->example, "%.120s%s%s%s", printable(said).text,
             said.len && blames ? "; " : "", blames ? "Failed-AVP: " : "",
             blames ? avp_name(result.failed.id) : "");
}

/* To an MME, "equipment unknown" is one of the EIR's verdicts (TS 29.272 6.2.1.2). */
static bool result_accepted(const struct worker *worker, const struct call *call,
                            struct result result)
{
    if (call->step->kind->command == COMMAND_ECR && result.vendor == VENDOR_3GPP &&
        result.code == DIAMETER_ERROR_EQUIPMENT_UNKNOWN)
        return true;
    for (size_t i = 0; i < worker->plan->options->accepted.count; i++)
        if (worker->plan->accepted[i] == result.code)
            return true;
    return false;
}

/* RFC 6733 6.2. A Session-Id that the user has changed is not compared. */
static bool session_matches(const struct worker *worker, const struct call *call,
                            const struct message *answer)
{
    uint8_t room[SESSION_TEXT_SIZE];
    struct span host = call->link->node->self.host, rest = session_text(worker, call, room);
    struct avp id = message_find(answer, AVP_SESSION_ID);

    if (call->step->own_session_id)
        return true;
    if (!avp_present(id))
        return answer->flags & MESSAGE_ERROR;
    return id.len == host.len + 1 + rest.len && memcmp(id.data, host.data, host.len) == 0 &&
           memcmp(id.data + host.len + 1, rest.data, rest.len) == 0;
}

/* What a success must carry (TS 29.272 5.2.1.1.3, 5.2.3.1.3 and 6.2.1.3). */
static enum avp_id data_owed(const struct step *step)
{
    switch (step->kind->command) {
    case COMMAND_AIR:
        return step->eutran_vectors || step->other_vectors ? AVP_AUTHENTICATION_INFO : AVP_UNKNOWN;
    case COMMAND_ULR:
        return step->skips_subscription ? AVP_UNKNOWN : AVP_SUBSCRIPTION_DATA;
    case COMMAND_ECR:
        return AVP_EQUIPMENT_STATUS;
    default:
        return AVP_UNKNOWN;
    }
}

static bool vectors_counted(struct worker *worker, const struct call *call, struct avp info)
{
    uint32_t eutran = 0, other = 0;

    FOR_EACH_MEMBER (vector, info) {
        eutran += vector.id == AVP_E_UTRAN_VECTOR;
        other += vector.id == AVP_UTRAN_VECTOR || vector.id == AVP_GERAN_VECTOR;
    }
    if (eutran > call->step->eutran_vectors || other > call->step->other_vectors)
        return refuse(worker, call, FAULT_vector_count, "", "");
    return eutran + other > 0 || refuse(worker, call, FAULT_missing_data, "no vector", "");
}

static bool form_check(struct worker *worker, const struct call *call, struct message *answer,
                       struct result result)
{
    struct result verdict = message_validate(answer);
    enum avp_id owed = result_ok(result) ? data_owed(call->step) : AVP_UNKNOWN;

    if (!result_ok(verdict)) {
        refuse(worker, call, FAULT_grammar, result_name(verdict),
               verdict.failed.id ? avp_name(verdict.failed.id) : "");
        if (!worker->plan->options->lenient)
            return false;
    }
    if (avp_present(message_find(answer, AVP_RESULT_CODE)) ==
        avp_present(message_find(answer, AVP_EXPERIMENTAL_RESULT)))
        return refuse(worker, call, FAULT_result, "", "");
    if (!session_matches(worker, call, answer))
        return refuse(worker, call, FAULT_session_id,
                      printable(avp_span(message_find(answer, AVP_SESSION_ID))).text, "");
    if (owed != AVP_UNKNOWN && !avp_present(message_find(answer, owed)))
        return refuse(worker, call, FAULT_missing_data, "no", avp_name(owed));
    return owed != AVP_AUTHENTICATION_INFO ||
           vectors_counted(worker, call, message_find(answer, owed));
}

static bool resync_follows(const struct call *call)
{
    const struct step *next = call->step + 1;

    return next < call->scenario->steps + call->scenario->step_count &&
           (next->variables & VARIABLE_BIT(RESYNC));
}

static bool vectors_check(struct worker *worker, struct call *call, struct avp info)
{
    const struct population *population = &worker->plan->population;
    const uint8_t *rand = NULL;

    /* Without {imsi} the request is for someone whose keys we do not know. */
    if (!population->with_keys || !(call->step->variables & VARIABLE_BIT(IMSI)))
        return true;

    struct usim usim = {.auc = worker->auc,
                        .sim = population_sim(population, call->card),
                        .sqns = &population->sqns[call->card - population->cards],
                        .unordered = call->card->overlapped};
    struct avp vectors[VECTORS_JUDGED_MAX];
    size_t count = vectors_in_order(info, vectors);

    for (size_t i = 0; i < count; i++) {
        enum fault fault = usim_judge(&usim, vectors[i], call->step->visited_plmn);
        worker->tally->commands[call->step->command].checked_vectors++;
        if (fault != FAULT_COUNT) {
            char sqn[sizeof "SQN 18446744073709551615"];
            snprintf(sqn, sizeof sqn, "SQN %" PRIu64, usim.sqn);
            return refuse(worker, call, fault, fault == FAULT_sqn ? sqn : "", "");
        }
        rand = rand ? rand : avp_find(vectors[i], AVP_RAND).data;
    }
    return !rand || !resync_follows(call) || usim_desynchronise(&usim, rand, call->resync);
}

/* TS 29.328 6.1.2.1: new data starts at 0, and after 65535 comes 1. This is no XML parser: it looks
 * for the one number in the data that we wrote ourselves. */
static uint16_t sequence_next(struct avp user_data)
{
    static const char number_tag[] = "SequenceNumber>", data_tag[] = "ServiceData";
    unsigned number = 0;

    if (!avp_present(user_data) ||
        !memmem(user_data.data, user_data.len, data_tag, strlen(data_tag)))
        return 0;

    const uint8_t *end = user_data.data + user_data.len;
    const uint8_t *at = memmem(user_data.data, user_data.len, number_tag, strlen(number_tag));
    for (at = at ? at + strlen(number_tag) : end; at < end && *at != '<'; at++)
        if (*at >= '0' && *at <= '9')
            number = number * 10 + (*at - '0');
    return (uint16_t)(number % SEQUENCE_NUMBER_MAX + 1);
}

bool answer_judge(struct worker *worker, struct call *call, struct message *answer,
                  struct result result)
{
    struct command_tally *command = &worker->tally->commands[call->step->command];
    const struct request_kind *kind = call->step->kind;
    bool good = result_ok(result) || result_accepted(worker, call, result);

    command->answered++;
    command->checked += call->checked;
    histogram_add(&command->latency, worker->now - call->due);
    result_count(command, answer, result);
    if (worker->answer) {
        worker->answer_len = answer->bytes.len;
        memcpy(worker->answer, answer->bytes.data, answer->bytes.len);
    }

    if (answer->code != command_definitions[kind->command].code)
        good = refuse(worker, call, FAULT_command, "", "");
    else if (call->checked && !form_check(worker, call, answer, result))
        good = false;
    if (!good) {
        command->failed++;
        return false;
    }
    /* An accepted error leaves nothing to build on, but an attach goes on whatever the EIR says. */
    if (!result_ok(result))
        return kind->command == COMMAND_ECR;
    if (kind->traits & TRAIT_READS_SEQUENCE)
        call->sequence = sequence_next(message_find(answer, AVP_USER_DATA));
    if (call->checked && kind->command == COMMAND_AIR &&
        !vectors_check(worker, call, message_find(answer, AVP_AUTHENTICATION_INFO))) {
        command->bad_vectors++;
        return false;
    }
    return true;
}
