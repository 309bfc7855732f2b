/* Fires a pulse early in each sharp-wave ripple. It finds the electrodes that show ripples and
 * those that show sharp waves. A strong ripple fires by itself; within a sharp wave, a faint one is
 * enough. See docs/experiments.md. */
#include "artefacts.h"

ZYON_FLOAT(threshold_sd, 5.5, 1, 100, "sd", "The rise of the ripple band's envelope that fires");
ZYON_FLOAT(in_wave_sd, 2.25, 0, 100, "sd", "The rise that is enough within a sharp wave");
ZYON_FLOAT(wave_sd, 4.25, 1, 100, "sd", "The depth that is a sharp wave");
ZYON_FLOAT(low_hz, 120, 30, 400, "Hz", "The ripple band's lower edge");
ZYON_FLOAT(high_hz, 250, 50, 600, "Hz", "Its upper edge");
ZYON_FLOAT(survey_s, 30, 0.1, 3600, "s", "How long to look for the best electrodes");
ZYON_INT(electrodes, 16, 1, FIELD_MOST, "", "How many to keep for ripples, and again for waves");
ZYON_FLOAT(learn_s, 3, 0.1, 600, "s", "How long to learn their noise before the first pulse");
ZYON_FLOAT(rest_ms, 150, 50, 60000, "ms", "Blind time after a pulse; it must outlast the response");
ZYON_INT(line, 0, 0, ZYON_LINES - 1, "", "The TTL line to pulse");
ZYON_INT(width_us, 100, 0, 100000, "us", "The pulse's width; 0 detects without stimulating");
ZYON_INT(published_minimum, 0, 0, 1, "", "1 fires on any electrode's lowest potential instead");
ZYON_FLOAT(threshold_uv, 400, 1, 10000, "uV", "How far that must fall, with published_minimum");

ZYON_RESULT(detection, "");    /* its score, in sd or else uV, at the channel that shows it best */
ZYON_RESULT(peak_score, "");   /* the highest in each tenth of a second that it watched */
ZYON_RESULT(trace_uv, "uV");   /* that channel around a detection; the index is its age in frames */

#define SETTLE_MS 50 /* for the band-pass to forget a jump */
#define TRACE_MS 75
#define SMOOTH_S 0.003f
#define MEMORY_S 10
#define LEVEL_S 0.05f   /* A sharp wave is a fall from the level of about so long before it. */
#define MOST_STRENGTH 8 /* so that one bad electrode cannot outweigh the others */
#define MOST_WEIGHT 6
#define LEAST_TO_TRIM 4
#define CALM_MS 25 /* longer than a cycle of the mains */
#define CALM_SD 2
#define UNREST_S 1.0f
#define SD_PER_MEAN_SIZE 1.2533f

/* Strength is the envelope over its usual size. With the published rule, it is the depth in uV. */
static struct state {
    band_memory memory;
    float first_uv, level_uv, swing_uv, depth_sd, power, usual_uv, strength;
} state[FIELD_MOST];
static band_pass band;
static struct spread {
    float usual, deviation;
} of_ripples, of_waves;
static float smoothing, following, weight, peak, unrest;
static uint32_t pooled, phase, rest_ticks, calm_ticks, learnt_ticks, peak_ticks, detections;
static uint32_t shown_channel, shown_ticks, shown_age;
static uint64_t next_frame = UINT64_MAX, tick_frame;
static bool published, surveying, fresh, armed;

static void start_learning(void) {
    learnt_ticks = calm_ticks = 0;
    weight = 1, unrest = 0;
    of_ripples = of_waves = (struct spread){1, 1};
    rest_ticks = field_ticks_in(SETTLE_MS);
    fresh = true, armed = false;
}

void zyon_on_start(void) {
    if (low_hz >= high_hz)
        zyon_fail("low_hz (%g) must be below high_hz (%g)", low_hz, high_hz);
    published = published_minimum;
    field_start(10, published ? 50 : high_hz);
    band = band_pass_of(low_hz / tick_hz, high_hz / tick_hz);
    smoothing = 1 - expf(-1 / (SMOOTH_S * tick_hz));
    following = 1 - expf(-1 / (LEVEL_S * tick_hz));
    const uint32_t kept = in_band ? zyon_field_history_rows() * tick_frames : zyon_history_frames();
    shown_age = fmin(zyon_frames_in_ms(SETTLE_MS / 2), kept - tick_frames);
    shown_age -= shown_age % tick_frames;
    pooled = field_count;
    surveying = !published && !zyon_length(channels) && field_count > (uint32_t)electrodes;
    if (!surveying)
        common_choose(pooled);
    start_learning();
    if (field_delay_frames > zyon_frames_in_ms(5))
        zyon_log("the filter makes each pulse %.0f ms late; the default one, with `field: true`, "
                 "would not", 1000 * field_delay_frames / zyon_rate_hz());
    if (surveying)
        zyon_log("looking for ripples on %u electrodes for %g s", field_count, survey_s);
}

static float clipped(float value, float most) {
    return value > most ? most : value < -most ? -most : value;
}

static void take(uint32_t n) {
    struct state *own = &state[n];
    if (fresh)
        *own = (struct state){.first_uv = field[n].uv};
    const float uv = field[n].uv - own->first_uv;
    if (!published && n < pooled) {
        const float in_band_uv = band_filter(&band, &own->memory, uv);
        own->power += smoothing * (in_band_uv * in_band_uv - own->power);
    }
    own->level_uv += (!published ? following : rest_ticks ? 0 : weight) * (uv - own->level_uv);
    if (rest_ticks)
        return;
    const float depth_uv = own->level_uv - uv, envelope_uv = sqrtf(own->power);
    own->swing_uv += weight * (fabsf(depth_uv) - own->swing_uv);
    own->usual_uv += weight * (envelope_uv - own->usual_uv);
    /* The hundredths make a flat electrode give 0. */
    const float depth = depth_uv / (SD_PER_MEAN_SIZE * own->swing_uv + 0.01f);
    const float strength = clipped(envelope_uv / (own->usual_uv + 0.01f), MOST_STRENGTH);
    own->depth_sd = depth, own->strength = published ? depth_uv : strength;
    field[n].merit += strength * strength * strength * strength;
    field[n].next_merit += depth * depth * depth;
}

static void choose_electrodes(void) {
    field_sort(0);
    for (uint32_t n = pooled; n < field_count; n++)
        field[n].merit = field[n].next_merit;
    field_sort(pooled);
    field_count = fmin(field_count, 2 * pooled);
    common_choose(pooled);
}

/* A sum in which the largest part counts only as much as the next: one electrode proves nothing. */
typedef struct {
    float sum, largest, next;
} trimmed;

static void add(trimmed *total, float part) {
    total->sum += part;
    total->next = fmaxf(total->next, fminf(total->largest, part));
    total->largest = fmaxf(total->largest, part);
}

static float sum_of(trimmed total, uint32_t parts) {
    return parts < LEAST_TO_TRIM ? total.sum : total.sum - total.largest + total.next;
}

static float in_sd(struct spread *own, float value) {
    const float excess = value - own->usual, sd = SD_PER_MEAN_SIZE * own->deviation + 1e-3f;
    /* Clipped, so that ripples hardly raise the threshold for the next. */
    own->usual += weight * clipped(excess, 3 * sd);
    own->deviation += weight * (fabsf(clipped(excess, 3 * sd)) - own->deviation);
    return excess / sd;
}

/* A ripple is where its sharp wave is, so the electrodes that swing count for more. */
static float envelope_sd(void) {
    trimmed total = {0};
    float squares = 0;
    for (uint32_t n = 0; n < pooled; n++) {
        const float share = fmaxf(clipped(fabsf(state[n].depth_sd), MOST_WEIGHT), 1);
        add(&total, share * (state[n].strength - 1));
        squares += share * share;
    }
    return in_sd(&of_ripples, sum_of(total, pooled) / sqrtf(squares));
}

static float depth_sd(void) {
    const uint32_t first = field_count > pooled ? pooled : 0;
    trimmed total = {0};
    for (uint32_t n = first; n < field_count; n++)
        add(&total, state[n].depth_sd > 0 ? state[n].depth_sd * state[n].depth_sd : 0);
    return in_sd(&of_waves, sqrtf(fmaxf(sum_of(total, field_count - first), 0)));
}

static void fire(uint32_t channel, float score) {
    if (width_us)
        zyon_pulse(line, 0, width_us);
    shown_channel = channel, shown_ticks = field_ticks_in(TRACE_MS);
    zyon_report_at(detection, channel, score);
    if (++detections == 1 || detections % 20 == 0)
        zyon_log("%u detected so far", detections);
    rest_ticks = field_ticks_in(rest_ms), calm_ticks = 0;
}

static void judge(float score, bool in_wave) {
    uint32_t best = 0;
    float added_power = 0;
    for (uint32_t n = 0; n < pooled; n++) {
        best = state[n].strength > state[best].strength ? n : best;
        added_power += state[n].power - state[n].usual_uv * state[n].usual_uv;
    }
    score = published ? state[best].strength : score;
    peak = peak_ticks++ && peak > score ? peak : score;
    const bool rippling = published ? score > threshold_uv
                                    : score > threshold_sd || (in_wave && score > in_wave_sd);
    const bool artefact = common_explains(rippling, published ? INFINITY : added_power / pooled);
    /* The lowest of many electrodes is always well on its way to the threshold. */
    const float calm = published ? threshold_uv : CALM_SD;
    const float restless = published ? 0.8f * threshold_uv : CALM_SD / 2;
    /* A signal that has changed stays high. It must not fire again until it has been calm. */
    const bool ready = calm_ticks >= field_ticks_in(CALM_MS);
    if (!ready)
        calm_ticks = score < calm && !in_wave ? calm_ticks + 1 : 0;
    else if (rippling && !artefact)
        fire(field[best].channel, score);
    else if (artefact && !common.sustained_ticks && common.power < common.peak_power / 2)
        calm_ticks = 0;
    if (peak_ticks >= tick_hz / 10 || rest_ticks) {
        zyon_report(peak_score, peak);
        peak_ticks = 0;
    }
    unrest += ((!ready || score > restless) - unrest) / (UNREST_S * tick_hz);
    if (unrest > 0.6f) {
        zyon_log("the signal has changed; learning its noise again for %g s", learn_s);
        start_learning();
    }
}

static void end_tick(void) {
    common_take(&band, phase, fresh, smoothing, rest_ticks ? 0 : weight);
    fresh = false;
    if (shown_ticks) {
        shown_ticks--;
        zyon_report_at(trace_uv, shown_age + phase, field_uv(shown_channel, shown_age + phase));
    }
    if (rest_ticks) {
        rest_ticks--;
        return;
    }
    const bool scores = !surveying && !published;
    const float score = scores ? envelope_sd() : 0, depth = scores ? depth_sd() : 0;
    weight = 1 / fminf(++learnt_ticks + 1, MEMORY_S * tick_hz);
    if (armed) {
        judge(score, depth > wave_sd);
    } else if (surveying && learnt_ticks >= survey_s * tick_hz) {
        surveying = false, pooled = fmin(electrodes, field_count);
        zyon_background(choose_electrodes);
        start_learning();
    } else if (!surveying && !field_report_one() && learnt_ticks >= learn_s * tick_hz) {
        armed = true;
        zyon_log("electrodes watched from now on: %u", field_count);
    }
}

void zyon_on_frame(const zyon_frame *frame) {
    if (zyon_background_busy())
        return;
    /* The jump across lost frames would ring in the band like a ripple, and so would a stimulus. */
    const bool jumped = frame->index != next_frame;
    if (jumped || (frame->blind && frame->index >= zyon_settle_frames()))
        rest_ticks = fmax(rest_ticks, field_ticks_in(SETTLE_MS));
    next_frame = frame->index + 1;
    if (jumped) {
        const bool too_early = in_band && frame->index < field_delay_frames;
        tick_frame = too_early ? field_delay_frames : field_tick_from(frame->index);
        phase = shown_ticks = 0;
    }
    if (frame->index < tick_frame)
        return;
    if (field_read(phase, take))
        end_tick();
    phase = phase + 1 < tick_frames ? phase + 1 : 0;
}
