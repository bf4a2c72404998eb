.. Written by python -m benchmarks --write. Do not edit.

21 of 23 targets met, in one run of 7.7 minutes. Hardware: AMD EPYC, 2 cores, 25 GB, Linux, one BLAS
thread, load average 1.4 at the start. Python 3.11.7, numpy 2.4.6, scipy 1.17.1, numba 0.68.1,
statsmodels 0.15.0, networkx 3.6.1, NEMtropy 4.0.0.

.. list-table::
   :header-rows: 1
   :widths: 28 13 13 8 38

   * - Job
     - Target
     - Measured
     - Result
     - Details
   * - Snapshot estimates, 200 nodes, against NEMtropy
     - 5 times as fast
     - 15.5 times
     - met
     - 0.103 ms against 1.59 ms. Times are for one snapshot: our mean over 40, NEMtropy's over the first 10, with the fastest of 12 settings (cm_exp, fixed-point, degrees_minor). Largest degree residual 2e-09; NEMtropy's 8e-07.
   * - Snapshot estimates, 1,000 nodes, against NEMtropy
     - 5 times as fast
     - 52.1 times
     - met
     - 0.953 ms against 49.6 ms. Times are for one snapshot: our mean over 40, NEMtropy's over the first 10, with the fastest of 12 settings (cm, fixed-point, degrees_minor). Largest degree residual 1e-09; NEMtropy's 1e-06.
   * - Mean-field KF-SSI, 100 nodes, 100 periods, against a dense MLEModel
     - 30 times as fast
     - 287.4 times
     - met
     - 52.0 ms against 15.0 s. Log-likelihood -5554.983 (converged) against -5554.983 (converged). At our estimates the two likelihoods differ by 2e-10.
   * - Full B with penalty=0, 16 states, 200 periods, against VARMAX
     - 20 times as fast
     - 22.3 times
     - met
     - 907 ms against 20.2 s. Log-likelihood -4604.686 (converged) against -4617.795 (not converged). At our estimates the two likelihoods differ by 3e-08. With the default penalty ours takes 427 ms (converged).
   * - Exact density response, 200 uneven nodes, a fitted mean field, 20 steps, against 40-point Gauss-Hermite
     - 10 times as fast
     - 32.3 times
     - met
     - 12.8 ms against 415 ms. Largest error 3e-15, judged by an 80-point rule.
   * - Exact density response, 200 uneven nodes, a dense B, 20 steps, against 40-point Gauss-Hermite
     - 10 times as fast
     - 9.5 times
     - missed
     - 31.0 ms against 296 ms. Largest error 6e-15, judged by an 80-point rule.
   * - Transitivity response, 100 nodes, density 0.3, 500 paths, against networkx
     - 50 times as fast
     - 155.3 times
     - met
     - 1.88 s against 291 s. networkx is timed on 10 paths and scaled; on those the responses differ by 0e+00.
   * - systemic_importance, 200 directed nodes, against 400 separate responses
     - 10 times as fast
     - 133.7 times
     - met
     - 46.1 ms against 6.16 s. The separate responses are timed on 40 fitnesses and scaled; on those the cumulative responses differ by 3e-16.
   * - Bernoulli, 100 directed nodes, 200 periods, against KF-SSI by a dense MLEModel
     - 5 times as fast
     - over 10.4 times
     - met
     - 1.26 s against 13.1 s. Ours has 209 parameters (converged). The rival, with the node means removed, has 4, and was stopped unfinished, so the ratio is a lower bound.
   * - Peak memory, KF-SSI, 100 directed nodes, 250 periods
     - under 600 MB
     - 358 MB
     - met
     - Python, the imports and the network take 262 MB of that.
   * - Peak memory, N-SSI, 100 directed nodes, 250 periods
     - under 600 MB
     - 358 MB
     - met
     - Python, the imports and the network take 262 MB of that.
   * - Peak memory, Bernoulli, 100 directed nodes, 250 periods
     - under 600 MB
     - 396 MB
     - met
     - Python, the imports and the network take 262 MB of that.
   * - Peak memory, KF-SSI, 2,000 nodes, 200 periods, density 1%
     - under 2,000 MB
     - 519 MB
     - met
     - Python, the imports and the network take 308 MB of that.
   * - Peak memory, Bernoulli, 2,000 nodes, 200 periods, density 1%
     - under 2,000 MB
     - 957 MB
     - met
     - Python, the imports and the network take 308 MB of that.
   * - From 100 to 1,000 periods, KF-SSI, 100 directed nodes
     - at most 12 times
     - time 3.8, memory 9.0 times
     - met
     - From 95.3 ms to 364 ms, and from 5.9 to 53.2 MB.
   * - From 100 to 1,000 periods, Bernoulli, 100 directed nodes
     - at most 12 times
     - time 12.6, memory 9.7 times
     - missed
     - From 1.32 s to 16.6 s, and from 20.7 to 201.1 MB.
   * - From 200 to 2,000 nodes, KF-SSI, 200 periods, density 1%
     - at most 100 times
     - time 28.1, memory 14.0 times
     - met
     - From 105 ms to 2.95 s, and from 11.1 to 155.2 MB.
   * - From 200 to 2,000 nodes, Bernoulli, 200 periods, density 1%
     - at most 100 times
     - time 6.8, memory 10.5 times
     - met
     - From 4.43 s to 30.3 s, and from 52.4 to 550.0 MB.
   * - A full B, 2,000 nodes
     - refused, with size and remedy
     - refused in 0.821 ms
     - met
     - A full B for 2000 fitnesses, with 4,000,000 parameters, would need about 1,024,000.0 GB of memory, above the limit of 4 GB. Use dynamics="meanfield" with error_cov_type="equicorrelated", intercept="common", or fewer nodes, as with network.top(k). On a larger machine, raise the limit with the environment variable FITNESSVAR_MAX_GB.
   * - An unstructured covariance, 2,000 nodes
     - refused, with size and remedy
     - refused in 0.401 ms
     - met
     - An unstructured covariance of 2000 shocks, with 2,001,000 parameters, would need about 256,256.1 GB of memory, above the limit of 4 GB. Use dynamics="meanfield" with error_cov_type="equicorrelated", intercept="common", or fewer nodes, as with network.top(k). On a larger machine, raise the limit with the environment variable FITNESSVAR_MAX_GB.
   * - Bernoulli's full posterior, 2,000 nodes
     - refused, with size and remedy
     - refused in 24.1 ms
     - met
     - A filter with full covariances, for 2000 fitnesses and 200 periods, would need about 102.4 GB of memory, above the limit of 4 GB. Use dynamics="meanfield" with scalar or equicorrelated shocks (and, if nodes enter or leave, estimator="bernoulli"), or fewer nodes, as with network.top(k). On a larger machine, raise the limit with the environment variable FITNESSVAR_MAX_GB.
   * - Bootstrap of 1,200 refits, 50 nodes, 100 periods, two workers against one
     - 1.6 times as fast
     - 1.71 times
     - met
     - 27.0 s against 46.3 s. Starting the workers is included. The replicates are identical.
   * - Bootstrap of 40 refits on Dask, against one worker
     - identical
     - identical
     - met
     - Two Dask workers in this process, which talk over TCP on loopback.
