/* What each block's state does to the system, in one pass back through the diagram. Part of
 * evaluation_kernel.c. */
#pragma once

/* The probability of a module if one of its variables is false, and if true; their difference; and the size
 * of what cancelled in that. */
typedef struct {
    vd if_false, if_true, slope, cancelled;
} effect;

/* Sums over ranges of levels, in a disjoint sparse table: a range is entered at its two ends, in the tier of
 * the highest bit in which they differ. A running sum would be simpler, but it subtracts. */
static int tiers_for(int levels) { return levels < 2 ? 1 : 33 - __builtin_clz(levels - 1); }

RF_INLINE void add_to_range(vd *tiers, size_t levels, int first, int last, vd amount) {
    if (first > last) return;
    if (first < last) tiers += (32 - __builtin_clz(first ^ last)) * levels, tiers[last] += amount;
    tiers[first] += amount;
}

/* Leave each level's total in the first tier. */
static void settle_ranges(vd *tiers, int levels) {
    for (int tier = 1; tier < tiers_for(levels); tier++) {
        const vd *ends = tiers + (size_t)tier * levels;
        for (int half = 1 << (tier - 1), middle = half; middle < levels; middle += 2 * half) {
            vd begun = {0}, unfinished = {0};
            for (int at = middle - half; at < middle; at++) tiers[at] += begun += ends[at];
            for (int at = (middle + half < levels ? middle + half : levels) - 1; at >= middle; at--)
                tiers[at] += unfinished += ends[at];
        }
    }
}

/* Find the effects of one module's levels on that module or, with `tail` 1, on its negation. `reach` is the
 * chance of coming to each value. */
static void condition_module(const rf_diagram *diagram, const rf_modules *modules, int module, int tail,
                             const vd *slots, vd *reach, vd *tiers, effect *effects) {
    int base = 2 + diagram->blocks, first = module ? modules->node_ends[module - 1] : 0;
    int last = modules->node_ends[module] - 1, top = module ? modules->level_ends[module - 1] : 0;
    int levels = modules->level_ends[module] - top;
    memset(reach + base + first, 0, (size_t)(last + 1 - first) * sizeof(vd));
    memset(tiers, 0, (size_t)tiers_for(levels) * levels * sizeof(vd));
    memset(effects, 0, levels * sizeof(effect));
    reach[0] = reach[1] = vset(0), reach[base + last] = vset(1);
    add_to_range(tiers, levels, 0, modules->levels[last] - top - 1, slots[2 * (base + last) + tail]);
    for (ptrdiff_t node = last; node >= first; node--) {
        const int32_t *row = diagram->rows + 3 * node;
        const vd *high = slots + 2 * row[1], *low = slots + 2 * row[2];
        int level = modules->levels[node] - top;
        vd here = reach[base + node], gain, loss = {0};
        for (int side = 0; side < 2; side++) {
            int32_t next = row[1 + side];
            vd share = here * slots[2 * row[0] + side];
            reach[next] += share;
            /* A path that skips a level does not care about its variable. */
            int below = next < base ? levels : modules->levels[next - base] - top;
            if (next != tail)
                add_to_range(tiers, levels, level + 1, below - 1, share * slots[2 * next + tail]);
        }
        if (diagram->sides) {
            gain = slots[diagram->critical[node * diagram->sides]];
            if (diagram->sides > 1) loss = slots[diagram->critical[2 * node + 1]];
        } else {
            vi is_rare = (vi)(high[0] + low[0] < 1);
            gain = vselect(is_rare, high[0], low[1]), loss = vselect(is_rare, low[0], high[1]);
        }
        effect *own = effects + level;
        own->if_false += here * low[tail], own->if_true += here * high[tail];
        own->slope += here * (gain - loss), own->cancelled += here * loss;
    }
    settle_ranges(tiers, levels);
    for (int level = 0; level < levels; level++)
        effects[level].if_false += tiers[level], effects[level].if_true += tiers[level];
}

static void store_effect(const rf_blocks *blocks, ptrdiff_t rows, int row, ptrdiff_t cell, effect found) {
    store(blocks, row, cell, found.if_false), store(blocks, rows + row, cell, found.if_true);
    store(blocks, 2 * rows + row, cell, found.slope), store(blocks, 3 * rows + row, cell, found.cancelled);
}

int RF_NAME(rf_condition)(const rf_blocks *blocks, const rf_diagram *diagram, const rf_modules *modules) {
    size_t values = value_count(diagram), slot_count = 2 * values + diagram->extras, widest = 0;
    for (int module = 0, top = 0; module < modules->count; top = modules->level_ends[module++])
        if ((size_t)(modules->level_ends[module] - top) > widest) widest = modules->level_ends[module] - top;
    size_t in_tiers = tiers_for(widest) * widest;
    vd *slots = rf_allocate_vectors((slot_count + values + in_tiers) * sizeof(vd) +
                                    (2 * widest + modules->count) * sizeof(effect));
    if (!slots) return -1;
    vd *reach = slots + slot_count, *tiers = reach + values;
    effect *inside = (effect *)(tiers + in_tiers), *opposite = inside + widest,
           *of_modules = opposite + widest;
    unsigned mode = rf_flush_subnormals();
    for (ptrdiff_t cell = blocks->first; cell < blocks->last; cell += LANES) {
        fill_slots(blocks, diagram, cell, slots);
        vd plain = slots[2 * diagram->roots[0]];
        for (int row = 0; row <= diagram->blocks; row++)
            store_effect(blocks, diagram->blocks + 1, row, cell, (effect){plain, plain, {0}, {0}});
        if (!modules->count) continue;
        of_modules[modules->count - 1] = (effect){vset(0), vset(1), vset(1), vset(0)};
        for (int module = modules->count - 1; module >= 0; module--) {
            /* In the last module, which may be huge, the negation counts for nothing. */
            int is_inner = module < modules->count - 1;
            for (int tail = 0; tail <= is_inner; tail++)
                condition_module(diagram, modules, module, tail, slots, reach, tiers,
                                 tail ? opposite : inside);
            effect outer = of_modules[module];
            int top = module ? modules->level_ends[module - 1] : 0;
            for (int level = top; level < modules->level_ends[module]; level++) {
                effect own = inside[level - top], other = is_inner ? opposite[level - top] : own;
                effect whole = {
                    outer.if_false * other.if_false + outer.if_true * own.if_false,
                    outer.if_false * other.if_true + outer.if_true * own.if_true,
                    outer.slope * own.slope,
                    outer.cancelled * vabs(own.slope) + (vabs(outer.slope) + outer.cancelled) * own.cancelled,
                };
                int variable = modules->variables[level];
                if (variable < diagram->blocks)
                    store_effect(blocks, diagram->blocks + 1, variable, cell, whole);
                else
                    of_modules[variable - diagram->blocks] = whole;
            }
        }
    }
    rf_restore_subnormals(mode);
    rf_free_vectors(slots);
    return 0;
}
