/* What the options mean together. */
#include <math.h>

#include "perf/load/plan/options.h"

enum {
    WINDOW_OPEN_LOOP = 65536,
    WINDOW_CLOSED_LOOP = 256,
    DURATION_DEFAULT = 10,
    INTERVALS_MAX = 100000,
    TRIALS_PER_CONFIRMATION = 3,
};

static const char *server_fault(const struct options *options)
{
    if (!options->connect)
        return "say which server to test, with --connect: there is no default";
    if (!options->origin_host || !options->origin_realm || !options->destination_realm)
        return "--origin-host, --origin-realm and --destination-realm are all needed";
    for (size_t i = 0; i < options->port_count; i++)
        if (options->ports[i].address_count == 0)
            return "each --device needs an --address after it";
    return NULL;
}

static const char *subscribers_fault(const struct options *options)
{
    if (options->subscribers && options->first_imsi)
        return "give --subscribers or --first-imsi, not both";
    if (!options->subscribers && !options->first_imsi && options->verb == VERB_RUN)
        return "give the subscribers: --subscribers FILE, or --first-imsi and --count";
    if (!options->first_imsi && (options->count || options->k || options->first_msisdn))
        return "--count, --k, --opc and --first-msisdn describe the range of --first-imsi";
    if (!options->k != !options->opc)
        return "--k and --opc go together";
    if (options->burst > 1 && options->order != ORDER_UNIFORM)
        return "--burst needs --order uniform";
    return NULL;
}

static const char *traffic_fault(const struct options *options)
{
    bool closed = options->rate == RATE_CLOSED_LOOP;

    if (options->scenario && options->mix)
        return "give --scenario or --mix, not both";
    if (options->steps && !options->ramp_to)
        return "--steps needs --ramp-to";
    if (closed && (options->ramp_to || options->arrivals == ARRIVALS_POISSON ||
                   options->doic == DOIC_OBEY || options->find_capacity))
        return "--ramp-to, --arrivals, --doic obey and --find-capacity need a number for --rate";
    if (options->duration > INTERVALS_MAX * options->interval)
        return "the series would have more than 100000 lines: raise --interval";
    if (options->window && options->window < options->workers)
        return "--window must be at least --workers";
    return NULL;
}

static const char *search_fault(const struct options *options)
{
    if (!options->find_capacity)
        return options->max_rate || options->confirm
                   ? "--max-rate and --confirm belong to --find-capacity"
                   : NULL;
    if (!options->max_p99)
        return "--find-capacity needs the latency to hold, as --max-p99 20ms";
    if (options->ramp_to || options->limit || options->doic == DOIC_OBEY)
        return "--find-capacity sets the load itself: leave out --ramp-to, --limit and --doic obey";
    if (options->max_rate && options->max_rate < options->rate)
        return "--max-rate is below --rate, where the search starts";
    return NULL;
}

static const char *send_fault(const struct options *options)
{
    if (options->verb != VERB_SEND)
        return NULL;
    if (options->operands.count == 0)
        return "send needs a request, as in: send AIR User-Name=001010000000001";
    if (options->scenario || options->mix || options->find_capacity || options->workers > 1 ||
        options->warmup)
        return "send takes no --scenario, --mix, --find-capacity, --workers or --warmup";
    return NULL;
}

static const char *options_fault(const struct options *options)
{
    const char *(*const checks[])(const struct options *) = {
        server_fault, subscribers_fault, traffic_fault, search_fault, send_fault};
    const char *fault = NULL;

    if (options->verb == VERB_REPORT)
        return options->operands.count == 1 || options->operands.count == 2
                   ? NULL
                   : "report takes the JSON of one run, or of two to compare";
    for (size_t i = 0; i < COUNT_OF(checks) && !fault; i++)
        fault = checks[i](options);
    return fault;
}

/* An interval that straddled two steps would mix their figures. */
static bool steps_align(struct options *options)
{
    double step = options->duration / (double)options->steps;

    options->interval = step / fmax(round(step / options->interval), 1);
    return step >= INTERVAL_MIN;
}

bool options_settle(struct options *options, struct error *error)
{
    const char *fault = options_fault(options);

    if (fault)
        return error_set(error, "%s", fault);
    if (options->verb == VERB_SEND)
        options->limit = 1;
    if (!options->window)
        options->window = options->rate == RATE_CLOSED_LOOP ? WINDOW_CLOSED_LOOP : WINDOW_OPEN_LOOP;
    if (!options->duration)
        options->duration = options->limit && !options->ramp_to ? DURATION_MAX : DURATION_DEFAULT;
    if (options->steps && !steps_align(options))
        return error_set(error, "a step must last %g s at least: raise --duration", INTERVAL_MIN);
    if (!options->confirm)
        options->confirm = TRIALS_PER_CONFIRMATION * options->duration;
    if (!options->max_rate)
        options->max_rate = RATE_MAX;
    if (!options->count)
        options->count = 1;
    return true;
}
