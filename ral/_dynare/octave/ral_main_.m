% Runs the file's script. An error is written out with the number of the command that met it.
warning('off', 'all');
save_default_options('-mat');
crash_dumps_octave_core(false);
addpath(getenv('RAL_FOLDER'));
try
  ral_driver_;
  ral_finish_;
catch ral_error_
  ral_file_ = fopen(fullfile(getenv('RAL_FOLDER'), 'error'), 'w');
  fprintf(ral_file_, '%d\n%s', ral_at_, ral_error_.message);
  for ral_call_ = ral_error_.stack(:)'
    if ~strncmp(ral_call_.name, 'ral_', 4) && ral_call_.line > 0
      [~, ral_name_] = fileparts(ral_call_.file);
      fprintf(ral_file_, ' (in %s.m, line %d)', ral_name_, ral_call_.line);
    end
  end
  fclose(ral_file_);
end
