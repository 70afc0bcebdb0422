/* The layers from log powers to class scores. Inputs and outputs are in Q16; outputs saturate. */
#include "mubeta_internal.h"

static int32_t as_value(int64_t wide)
{
    return mbi_saturate(wide, MBI_VALUE_LIMIT);
}

/* weights[n_out][n_in] times the input, plus a bias. */
void mbi_affine(const int32_t *in, int n_in, int32_t *out, int n_out, const int32_t *weights,
                const int32_t *bias, int shift)
{
    for (int k = 0; k < n_out; k++, weights += n_in) {
        out[k] = as_value(mbi_shift_down(mbi_dot(weights, in, n_in), shift) + bias[k]);
    }
}

/* The log-softmax x - log(sum(exp(x))) of each group of group_size consecutive inputs. */
void mbi_log_ratio(const int32_t *in, int n_in, int32_t *out, int group_size)
{
    for (int first = 0; first < n_in; first += group_size, in += group_size) {
        const int64_t largest = in[mbi_argmax(in, group_size)];
        uint64_t total = 0;
        for (int i = 0; i < group_size; i++) {
            total += (uint64_t)mbi_exp_of_minus(largest - in[i]);
        }
        const int32_t log_total = mbi_log(total) - MBI_LOG_OF_EXP_UNIT;
        for (int i = 0; i < group_size; i++) {
            *out++ = as_value(in[i] - largest - log_total);
        }
    }
}

void mbi_square(const int32_t *in, int n_in, int32_t *out)
{
    for (int i = 0; i < n_in; i++) {
        out[i] = as_value((int64_t)in[i] * in[i] >> MBI_VALUE_BITS);
    }
}

/* Sums of piecewise linear functions of the inputs. heights[n_out][n_in][n_knots] holds their
 * values at x = 0, 1, 2 and so on.
 */
void mbi_curves(const int32_t *in, int n_in, int32_t *out, int n_out, const int32_t *heights,
                int n_knots)
{
    const int32_t one = (int32_t)1 << MBI_VALUE_BITS;
    for (int k = 0; k < n_out; k++) {
        int64_t sum = 0;
        for (int i = 0; i < n_in; i++, heights += n_knots) {
            const int32_t place = mbi_clamp(in[i], 0, (n_knots - 1) * one - 1);
            const int32_t *left = &heights[place / one];
            const int64_t rise = (int64_t)left[1] - left[0];
            sum += left[0] + mbi_shift_down(rise * (place % one), MBI_VALUE_BITS);
        }
        out[k] = as_value(sum);
    }
}

static int32_t kernel(const int32_t *point, const int32_t *centre, int n_axes)
{
    int64_t distance = 0;
    for (int axis = 0; axis < n_axes; axis++) {
        const int32_t offset = centre[axis] - mbi_saturate(point[axis], MBI_POINT_LIMIT);
        distance += (int64_t)offset * offset;
    }
    return mbi_exp_of_minus(distance >> MBI_VALUE_BITS);
}

/* Weighted sums of the Gaussian kernels exp(-|x - centre|^2). The inputs and the outputs are each
 * divided equally among n_machines kernel machines. The tables are
 * centres[n_machines][n_centres][n_axes] and weights[n_machines][n_centres][n_sums].
 */
void mbi_radial_basis(const int32_t *in, int n_in, int32_t *out, int n_out, int n_machines,
                      int n_centres, const int32_t *centres, const int32_t *weights, int shift)
{
    const int n_axes = n_in / n_machines;
    const int n_sums = n_out / n_machines;
    for (int machine = 0; machine < n_machines; machine++, in += n_axes) {
        int64_t sums[MBI_MOST_MACHINE_OUTPUTS] = {0};
        for (int centre = 0; centre < n_centres; centre++, centres += n_axes) {
            const int32_t kernel_value = kernel(in, centres, n_axes);
            for (int k = 0; k < n_sums; k++) {
                sums[k] += (int64_t)kernel_value * *weights++;
            }
        }
        for (int k = 0; k < n_sums; k++) {
            *out++ = as_value(mbi_shift_down(sums[k], shift));
        }
    }
}

/* Each group of n_classes margins casts one vote, for its largest. A class's output is its number
 * of votes, plus a fraction of its best margin to break ties.
 */
void mbi_vote(const int32_t *in, int n_in, int32_t *out, int n_classes)
{
    for (int k = 0; k < n_classes; k++) {
        int64_t votes = 0;
        int32_t best = -MBI_MARGIN_LIMIT;
        for (int first = 0; first < n_in; first += n_classes) {
            if (mbi_argmax(in + first, n_classes) == k) {
                votes++;
                best = mbi_clamp(in[first + k], best, MBI_MARGIN_LIMIT);
            }
        }
        out[k] = as_value((votes << MBI_VALUE_BITS) + mbi_shift_down(best, MBI_MARGIN_SHIFT));
    }
}
