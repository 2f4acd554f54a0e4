function ral_setup_
% Fills M_, oo_ and options_, as far as a file's own MATLAB needs them.
global M_ oo_ options_
given = load(fullfile(getenv('RAL_FOLDER'), 'input.mat'));
M_ = struct('fname', given.fname, 'dname', given.fname, 'aux_vars', [], 'ral_', given);
for kind = {'param', 'endo', 'exo', 'exo_det'}
  names = given.([kind{1} '_names']);
  if isempty(names), names = cell(0, 1); end
  for ending = {'', '_long', '_tex'}
    M_.([kind{1} '_names' ending{1}]) = names;
  end
  M_.([kind{1} '_nbr']) = numel(names);
end
M_.orig_endo_nbr = M_.endo_nbr;
M_.params = NaN(M_.param_nbr, 1);
M_.Sigma_e = zeros(M_.exo_nbr);
M_.Correlation_matrix = eye(M_.exo_nbr);
M_.H = zeros(M_.endo_nbr);
oo_ = struct('steady_state', zeros(M_.endo_nbr, 1), 'exo_steady_state', zeros(M_.exo_nbr, 1), ...
             'exo_det_steady_state', zeros(M_.exo_det_nbr, 1));
options_ = struct('order', 1, 'loglinear', false, 'ramsey_policy', false, 'debug', false);
if ~isempty(given.dynare)
  addpath(given.dynare);
  evalc('dynare_config;');
  options_ = default_option_values(M_);
  addpath(getenv('RAL_FOLDER'));
  warning('off', 'all');
end
ral_at_;
for k = find(~isnan(given.fixed(:)'))
  assignin('base', M_.param_names{k}, given.fixed(k));
end
end
