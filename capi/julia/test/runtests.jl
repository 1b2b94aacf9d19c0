using CSample, LinearAlgebra, Random, SparseArrays, Statistics, Test

println("Julia ", VERSION)
is_near(result, truth) = all(abs.(result.summary.mean .- truth) .< 4.5 .* result.summary.mcse_mean)
status_of(call) = try call(); :ok catch failure; failure.status end

# f(x) = Σ x² - x. On the positive orthant its mean is 0.788978, and with the penalty 3|x| it is 0.121830.
bowl!(gradient, x) = (gradient .= 2 .* x .- 1; sum(x .* (x .- 1)))
positive!(x, lambda, v, rng) = x .= truncated_normal.(Ref(rng), v, sqrt(lambda), 0, Inf)
bowl() = Potential(:gaussian; mean = [0.5, 0.5], precision = 2)

"A callable f, centred where its field says."
struct Bowl
    centre::Vector{Float64}
end
(own::Bowl)(gradient, x) = (gradient .= x .- own.centre; sum(abs2, gradient) / 2)

cd(mktempdir())

"A stand-in for LogDensityProblems, with one model."
module Interface
struct LogDensityOrder{K} end
struct Shifted end
capabilities(::Type{Shifted}) = LogDensityOrder{1}()
dimension(::Shifted) = 1
logdensity_and_gradient(::Shifted, x) = (-(x[1] - 3)^2 / 2, 3 .- x)
end

@testset "CSample" begin
    @testset "built-ins by keyword" begin
        result = sample(bowl(), Rgo(:l1, 2; lambda = 3); draws = 20_000, seed = 1)
        @test size(result.draws) == (2, 20_000, 4) && result.names == ["x[1]", "x[2]"] && result.seed == 1
        @test is_near(result, 0.121830) && !is_near(result, 0.13) && isempty(result.warnings)
        @test vec(mean(result.draws, dims = (2, 3))) ≈ result.summary.mean
        @test occursin("rhat", sprint(show, MIME"text/plain"(), result))
        @test findmode(bowl(), Rgo(:group_lasso, 2; groups = [:a, :b], lambda = [0.5, 2])) ≈ [0.25, 0]
        @test "group-lasso" in [kind.name for kind in kinds()]
    end

    @testset "dense and sparse arrays" begin
        design, response = [1 0; 0 2; 1 1; 0 0], [1, 2, 3, 4]
        for given in (design, sparse(design), sparse(design')', view(design, :, :))
            f = Potential(:least_squares; design = given, response = response, sigma = 1)
            @test findmode(Problem(f)) ≈ design \ response
        end
        f = Potential(:least_squares; design = design, response = response, sigma = 1)
        problem = Problem(f; intercept = true, standardize = true, names = ["a", "b"])
        @test findmode(problem) ≈ [ones(4) design] \ response
        @test sample(problem; draws = 5000, seed = 1).names == ["intercept", "a", "b"]
    end

    @testset "functions as f and g" begin
        @test is_near(sample(Potential(bowl!, 2), Rgo(positive!, 2); draws = 10_000, seed = 1), 0.788978)
        widths = Set{Int}()
        function bowls!(values, gradients, points)
            push!(widths, size(points, 2))
            foreach(k -> values[k] = bowl!(view(gradients, :, k), points[:, k]), eachindex(values))
        end
        draws(f) = sample(f, Rgo(:orthant, 2); draws = 50, seed = 1).draws
        @test draws(Potential(bowl!, 2; batch = bowls!)) == draws(Potential(bowl!, 2))
        @test maximum(widths) == 4
        f = Potential(bowl!, 2; smoothness = 2, strong_convexity = 2, curvature = (out, x) -> out .= 2,
            quadratic = (hessian = Diagonal([2, 2]), linear = 1))
        g = Rgo(positive!, 2; lower = 0, flat = true, value = x -> all(x .>= 0) ? 0 : Inf,
            prox = (x, lambda, v) -> x .= max.(v, 0), subgradient = (out, x) -> out .= 0,
            blocks = 1:2, draw_block = (x, block, lambda, v, rng) -> positive!(x, lambda, v, rng))
        @test verify(f) === nothing
        for method in (:gibbs, :composite, :auto)
            @test is_near(sample(f, g; method = method, seed = 1), 0.788978)
        end
        @test status_of(() -> verify(Potential((gradient, x) -> (gradient .= x; sum(abs2, x)), 2))) == :failed
    end

    @testset "oracles and combinators" begin
        g = product(3, [3] => translated(Rgo(positive!, 1), [5]), [1] => scaled(Rgo(:orthant, 1), -1))
        x = draw(with_quadratic(tilted(g, zeros(3)), 0), 1e-6, [1, 2, 3], Rng(1))
        @test x[1] <= 0 && abs(x[2] - 2) < 0.01 && x[3] >= 5
    end

    @testset "a region with named rows" begin
        region(level) = Problem(Potential(:uniform, 3), Rgo(:orthant, 3); names = [:a, :b, :c],
            constraints = (matrix = [1 1 1; 0 0 1], lower = [1, -Inf], upper = [1, level], names = ["total", "waste"]))
        result = sample(region(0); seed = 1)
        @test all(iszero, result.draws[3, :, :]) && abs(result.summary.sd[1] - sqrt(1 / 12)) < 0.01
        message = try region(-1) catch error sprint(showerror, error) end
        @test occursin("row 2 (waste), with the lower bound of c", message)
    end

    @testset "constraints, priors and evidence" begin
        ordered = Problem(bowl(); constraints = (matrix = sparse([-1 1]), lower = 0))
        @test is_near(sample(ordered; seed = 1), 0.5 .+ [-1, 1] ./ sqrt(2pi))
        @test abs(evidence(ordered; seed = 1).log_probability - log(0.5)) < 0.045
        f = Potential(:least_squares; design = [1 0; 0 2; 1 1; 0 0], response = [1, 2, 3, 4], sigma = 1)
        result = sample(Problem(f, Rgo(:l1, 2; lambda = 1); sigma = :jeffreys, lambda = (shape = 1, rate = 1)); seed = 1)
        @test result.names[3:4] == ["sigma", "lambda"]
        write_report("report.html", result)
        @test occursin("<svg", read("report.html", String))
    end

    @testset "truncated normals" begin
        covariance, truth = [1 0.5; 0.5 1], 2.25 / sqrt(2pi)
        x = truncated_normal([0, 0], covariance; lower = 0, draws = 100_000, independent = true, seed = 1)
        @test size(x) == (2, 100_000) && abs(sum(x) / length(x) - truth) < 0.008
        signs = repeat([1 -1], 2, 50_000)
        x = truncated_normal(0, covariance; lower = ifelse.(signs .> 0, 0, -Inf), upper = ifelse.(signs .> 0, Inf, 0), seed = 1)
        @test abs(sum(x .* signs) / length(x) - truth) < 0.008
        @test size(truncated_normal([0, 0], covariance; df = 3)) == (2,)
        @test normal_probability(0, covariance; lower = 0, df = 3).log_probability ≈ -log(3) atol = 1e-6
        @test normal_probability([0, 0, 0], 1; constraints = (matrix = [-1 1 0; 0 -1 1], lower = 0)).log_probability ≈ -log(6) atol = 1e-6
        found = normal_moments(zeros(2, 3), covariance; lower = 0)
        @test size(found.covariance) == (2, 2, 3) && all(abs.(found.mean .- truth) .< 1e-6)
        @test status_of(() -> normal_probability(0, [1 2; 2 1])) == :invalid
    end

    @testset "a g with no oracle" begin
        penalty = function_rgo(x -> 3 * sum(abs, x), 2; subgradient = (slope, x) -> slope .= 3 .* sign.(x))
        result = sample(bowl(), penalty; draws = 20_000, seed = 1)
        @test is_near(result, 0.121830) && !is_near(result, 0.135)
        for set in (set_rgo(2; contains = x -> all(x .>= 0)), set_rgo(2; project = (x, v) -> x .= max.(v, 0)))
            result = sample(bowl(), set; draws = 10_000, seed = 1)
            @test is_near(result, 0.788978) && !is_near(result, 0.82)
        end
        hit!(normal, x, step) = (normal .= step; (sign(step[1]) - x[1]) / step[1])
        interval = set_rgo(1; contains = x -> abs(x[1]) <= 1, first_hit = hit!)
        table = (x = [1, 2, 3, 4, 5, 6], y = [2.1, 3.9, 6.2, 7.9, 10.1, 12.0])
        own = regress(table, :y; prior = interval, sigma = 1, seed = 1)
        built_in = regress(table, :y; prior = :ball, prior_parameters = Dict(:radius => 1), sigma = 1, draws = 50_000, seed = 2)
        @test is_near(own, built_in.summary.mean) && 0.9 < own.summary.mean[2] < 1
    end

    @testset "terms, row losses and regressions" begin
        lasso(dim, weight) = convex_rgo((i, x) -> (weight * abs(x), weight * sign(x)), dim; homogeneity = 1)
        result = sample(bowl(), lasso(2, 3); draws = 20_000, seed = 1)
        @test is_near(result, 0.121830) && !is_near(result, 0.13)
        @test is_near(sample(bowl(), convex_rgo((i, x) -> (0, 0), 2; lower = 0); seed = 1), 0.788978)
        @test status_of(() -> sample(bowl(), convex_rgo((i, x) -> (cos(x), -sin(x)), 2); seed = 1)) == :invalid

        design = reshape(1:10, 10, 1)
        y = [0, 0, 1, 0, 1, 1, 0, 1, 1, 1]
        function agree(first, second)
            a = sample(first; draws = 5000, seed = 1).summary
            b = sample(second; draws = 5000, seed = 2).summary
            all(abs.(a.mean .- b.mean) .< 4.5 .* hypot.(a.mcse_mean, b.mcse_mean))
        end
        logistic(row, score) = (max(score, 0) + log1p(exp(-abs(score))) - y[row] * score, 1 / (1 + exp(-score)) - y[row])
        own = Problem(row_potential(logistic; design = design), lasso(1, 1); intercept = true, standardize = true)
        @test agree(own, regression(design, y; lambda = 1)) && !agree(own, regression(design, y; lambda = 1.5))
        own = Problem(row_potential(design = design, response = y), lasso(1, 1); intercept = true, standardize = true,
            sigma = :jeffreys, lambda = (shape = 2, rate = 0.5))
        write("table.csv", "x,y\n" * join("$i,$(y[i])\n" for i in 1:10))
        @test agree(own, regression("table.csv", :y; family = :gaussian, no_intercept = false))

        declared(factor) = Potential(bowl!, 1; linear_predictor = (design = ones(1, 1),),
            row_loss = (row, score) -> factor .* (score * (score - 1), 2 * score - 1))
        @test verify(declared(1)) === nothing && status_of(() -> verify(declared(1.01))) == :failed
    end

    @testset "starts" begin
        wells = Potential((gradient, x) -> (gradient .= x .* (x .^ 2 .- 36) ./ 10; (x[1]^2 - 36)^2 / 40), 1)
        result = sample(wells; method = :proximal, chains = 2, init = [-6 6], seed = 1)
        @test sign.(result.draws[1, end, :]) == [-1, 1] && !isempty(result.warnings)
    end

    @testset "errors" begin
        @test_throws DomainError sample(Potential((gradient, x) -> sqrt(-1.0), 1))
        @test_throws KeyError sample(bowl(), Rgo((x, lambda, v, rng) -> Dict()[1], 2))
        @test status_of(() -> sample(Potential((gradient, x) -> NaN, 1))) == :not_finite
        @test status_of(() -> Rgo(:l1, 2; lamda = 1)) == :invalid
        @test status_of(() -> sample(bowl(), Rgo(:orthant, 3))) == :length
        @test status_of(() -> sample(bowl(); thin = 1e12, progress = (done, total) -> false)) == :cancelled
        @test status_of(() -> load_plugin("no-such-plugin.so")) == :invalid
        @test_logs (:warn, r"too few") match_mode = :any sample(bowl(); draws = 20, seed = 1)
    end

    @testset "a chain's penalties and constraints" begin
        apart = Potential(:gaussian; mean = [0, 10], precision = 1)
        fused = Chain(Problem(apart; penalties = [Penalty([1 -1], :l1; lambda = 0.1)]); seed = 1)
        @test diff(position(step!(fused, 20)))[1] > 4
        @test abs(diff(position(step!(update!(fused, :penalties, 1; lambda = 100), 200)))[1]) < 0.5
        capped = Chain(Problem(apart; constraints = (matrix = [0 1], upper = 0)); seed = 1)
        @test position(step!(update!(capped, :constraints; upper = 50), 200))[2] > 5
    end

    @testset "the stateful chain" begin
        make() = Chain(bowl(), Rgo(:box, 2; lower = 0); seed = 1)
        chain = make()
        @test position(step!(update!(chain, :f; mean = [100, 0]), 5))[1] > 90
        @test status_of(() -> update!(chain, :g; upper = 1)) == :invalid
        @test position(set_position!(update!(chain, :f; mean = 0, covariance = [1 0.5; 0.5 1]), [0.5, 0.5])) == [0.5, 0.5]
        @test maximum(position(step!(update!(chain, :g; upper = 1), 5))) <= 1
        @test minimum(position(step!(refresh!(update!(chain, Rgo(positive!, 2))), 5))) >= 0

        # A replacement that fails changes nothing, and one that succeeds frees the functions that it replaces.
        chain = Chain(Potential(bowl!, 2), Rgo(positive!, 2); seed = 1)
        far() = Potential((gradient, x) -> bowl!(gradient, x .- 50), 2)
        kept = copy(chain.handle.hosts)
        @test status_of(() -> update!(chain, far(), Rgo(:box, 2; upper = -1))) == :invalid
        @test chain.handle.hosts == kept && maximum(position(step!(chain, 300))) < 10
        update!(chain, far(), Rgo(:zero, 2))
        GC.gc()
        @test length(chain.handle.hosts) == 2 && minimum(position(step!(chain, 500))) > 40

        chain, twin = step!(make(), 17), make()
        @test restore_state!(twin, save_state(chain)) && isempty(chain_warnings(chain))
        @test position(step!(twin, 9)) == position(step!(chain, 9))
        @test status_of(() -> restore_state!(twin, save_state(chain)[2:end])) == :invalid
    end

    @testset "copies" begin
        for (f, method) in ((bowl(), :hamiltonian), (Potential(bowl!, 2), :auto)), duplicate in (copy, deepcopy)
            chain = step!(Chain(f, Rgo(:orthant, 2); method = method, seed = 1), 5)
            twin = duplicate(chain)
            wanted = position(step!(chain, 50))
            finalize(chain.handle)
            @test position(step!(twin, 50)) == wanted
        end
        chain = Chain(bowl(), Rgo(:zero, 2); seed = 1)
        twin = update!(deepcopy(chain), :f; mean = [100, 100])
        @test minimum(position(step!(twin, 9))) > 90 && maximum(position(step!(chain, 9))) < 10

        f = Bowl([0, 0])
        chain = Chain(Potential(f, 2; quadratic = (hessian = I, linear = 0)), Rgo(:zero, 2); seed = 1)
        own_f, twin = deepcopy((f, chain))
        own_f.centre .= 50
        step!(update!(twin, :f; linear = own_f.centre), 9)
        last = deepcopy(twin)
        @test minimum(position(step!(refresh!(last), 9))) > 40 && maximum(position(step!(refresh!(chain), 9))) < 10

        g = Rgo(positive!, 1)
        @test_throws ArgumentError product(2, [1] => g, [2] => deepcopy(g))
        problem = deepcopy(Problem(Potential(Bowl([3]), 1)))
        GC.gc()
        @test findmode(problem) ≈ [3]
    end

    @testset "Julia's habits" begin
        # Dense, these would take 80 GB.
        dim = 100_000
        @test findmode(Problem(Potential(:gaussian; mean = ones(dim), precision = 2I))) ≈ ones(dim)
        @test findmode(Problem(Potential(:gaussian; mean = 1, covariance = Diagonal(1:dim)))) ≈ ones(dim)
        @test findmode(Problem(Potential(:least_squares; design = 2I, response = [2, 4], sigma = 1))) ≈ [1, 2]
        @test_throws ArgumentError Potential([1, 2], 2)

        draws(rng) = sample(bowl(); rng = rng, init = [[0, 0], [1, 1]]).draws
        @test draws(MersenneTwister(1)) == draws(MersenneTwister(1)) != draws(MersenneTwister(2))
        @test length(repr(sample(bowl(); seed = 1))) < 80 && length(repr(Chain(bowl(), Rgo(:zero, 2); rng = Rng(1)))) < 80

        rng = Rng(1)
        @test rng isa AbstractRNG && rand(deepcopy(rng)) == rand(rng) && rand(Random.seed!(rng, 2)) == rand(Rng(2))
        count = 100_000
        is_mean(values, truth) = abs(mean(values) - truth) < 4.5 * std(values) / sqrt(count)
        @test is_mean(rand(rng, 1:6, count), 3.5) && is_mean(rand(rng, Float32, count), 0.5)
        @test is_mean(randn(rng, count) .^ 2, 1) && is_mean(randexp(rng, count), 1) && is_mean(rand(rng, Bool, count), 0.5)
        @test is_mean(count_ones.(rand(rng, UInt128, count)), 64) && sort(randperm(rng, 5)) == 1:5
    end

    @testset "operators and penalties" begin
        twice!(out, x) = out .= 2 .* x
        response = repeat([0, 2], inner = 150)
        for h in (Penalty(differences(300), :l1; lambda = 12), Penalty(differences(300), Rgo(:l1, 299; lambda = 12)))
            design = Operator(twice!, twice!, 300, 300; column = j -> ([j], [2]), column_entries = 1)
            steps = Problem(Potential(:least_squares; design = design, response = response, sigma = 1); penalties = [h])
            design = nothing
            GC.gc()
            # Each half moves by lambda over its summed precision.
            @test findmode(steps)[[1, 300]] ≈ [0.02, 0.98] atol = 1e-3
            moments = sample_moments(steps; seed = 1)
            @test moments.mean ≈ sample(steps; seed = 1).summary.mean && moments.names[300] == "x[300]"
        end
        fit(design, y) = findmode(Problem(Potential(:least_squares; design = design, response = vec(y), sigma = 1)))
        picture = reshape(1.0:12.0, 3, 4)
        @test fit(convolution(reshape([0, 0, 1], 3, 1), (3, 4)), circshift(picture, (1, 0))) ≈ vec(picture) atol = 1e-5
        a, b = [1 2; 0 1], [2 0 0; 1 1 0; 0 0 3]
        @test fit(kronecker(a, b), kron(a, b) * (1:6)) ≈ 1:6 atol = 1e-4
        @test size(differences((3, 4); order = 2)) == (10, 12)
        @test status_of(() -> fit(Operator(twice!, copyto!, 3, 3), ones(3))) == :invalid
        @test_throws DomainError fit(Operator((out, x) -> sqrt(-1), twice!, 3, 3), ones(3))
    end

    @testset "regress on tables" begin
        table = (dose_mg = [1, 2, 3, 4, 5, 6, 7, 9], site = repeat(["b", "a"], 4), y = [2.1, 3.0, 6.2, 7.1, 9.8, 11.3, 14.2, 16.9])
        fit = regress(table, :y; prior = :flat, draws = 5000, seed = 1)
        design = [ones(8) table.dose_mg table.site .== "b"]
        exact = design \ table.y
        @test fit.names == ["intercept", "dose_mg", "site_b", "sigma"]
        @test all(abs.(fit.summary.mean[1:3] .- exact) .< 4.5 .* fit.summary.mcse_mean[1:3])
        @test CSample.predict(fit, table).mean ≈ design * exact rtol = 1e-3
        rows = [(dose_mg = table.dose_mg[i], site = Symbol(table.site[i]), y = table.y[i]) for i in 1:8]
        gappy = [rows; (dose_mg = missing, site = :a, y = 1.0)]
        for same in (rows, Dict(pairs(table)), gappy)
            @test regress(same, "y"; prior = :flat, drop_missing = true, draws = 5000, seed = 1).draws == fit.draws
        end
        named = regress(table, :y; predictors = [:site], offset = :dose_mg, seed = 1)
        @test regress(design[:, 3:3], table.y; offset = table.dose_mg, seed = 1).draws == named.draws
        @test status_of(() -> regress(gappy, :y)) == :invalid
        @test status_of(() -> CSample.predict(fit, (dose_mg = [1], site = ["c"]))) == :invalid
        @test_throws ArgumentError regress(1:3, :y)
    end

    @testset "groups, classes and checks" begin
        table = (x = 1:12, site = repeat(["a", "b", "c"], 4), y = [0, 1, 2, 1, 1, 4, 2, 2, 7, 3, 5, 9])
        problem = regression(table, :y; family = :poisson, random = [:site], upper = (x = 0.15,))
        result = sample(problem; seed = 1)
        draw = Dict(zip(result.names, result.draws[:, 1, 1]))
        score = draw["intercept"] + 3 * draw["x"] + draw["site_c"]
        @test log_likelihood(problem, result)[3, 1, 1] ≈ 2 * score - exp(score) - log(2)
        @test abs(sum(replicates(problem, result; seed = 1)) / 4000 - sum(table.y)) < 1
        @test maximum(result.draws[2, :, :]) <= 0.15 && length(findmode(problem, result)) == 7
        chances = CSample.predict(regress(table, :site; family = :multinomial, seed = 1), table).mean
        @test size(chances) == (12, 3) && sum(chances; dims = 2) ≈ ones(12)
        prior = sample(Potential(:uniform, 3), Rgo(:normal, 3; sd = "gamma(4, 5)"); draws = 5000, seed = 1).summary
        @test abs(prior.mean[4] - 0.8) < 4.5 * prior.mcse_mean[4]
    end

    @testset "an exception shows where it arose" begin
        @noinline faulty_likelihood(x) = log(-1 - x[1]^2)
        traces = try
            sample(Potential((gradient, x) -> faulty_likelihood(x), 1))
        catch thrown
            @test thrown isa DomainError
            stack = isdefined(Base, :current_exceptions) ? Base.current_exceptions() : Base.catch_stack()
            join(sprint(showerror, cause, trace) for (cause, trace) in stack)
        end
        @test occursin("faulty_likelihood", traces)
    end

    @testset "thread-safe functions run in parallel, with the same draws" begin
        is_elsewhere = Threads.Atomic{Bool}(false)
        caller = current_task()
        function bowl!(gradient, x)
            current_task() === caller || (is_elsewhere[] = true)
            gradient .= copy(x)
            rand(1:20_000) == 1 && GC.gc(false)
            sum(abs2, x) / 2
        end
        alone, together = (sample(Potential(bowl!, 2; thread_safe = safe); seed = 1, threads = 2) for safe in (false, true))
        @test alone.draws == together.draws
        @test is_elsewhere[] == (VERSION >= v"1.12")
    end

    @testset "Stan's files have the log density" begin
        result = sample(Potential((gradient, x) -> (gradient .= x; x[1]^2 / 2), 1); chains = 1, seed = 1)
        folder = mktempdir()
        write_draws(joinpath(folder, "x.csv"), result; format = :stan)
        row = parse.(Float64, split(filter(!startswith("#"), readlines(joinpath(folder, "x_1.csv")))[2], ','))
        @test row[1] ≈ -row[end]^2 / 2
    end

    @testset "LogDensityProblems" begin
        Base.loaded_modules[CSample.LOG_DENSITY_PROBLEMS] = Interface
        result = sample(Potential(Interface.Shifted()); seed = 1)
        delete!(Base.loaded_modules, CSample.LOG_DENSITY_PROBLEMS)
        @test abs(result.summary.mean[1] - 3) < 0.1
    end
end
